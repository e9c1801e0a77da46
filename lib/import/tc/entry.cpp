#include "config/document/source.hpp"
#include "import/tc/devices.hpp"

namespace fairway::import::tc {
namespace {

/// "1" is "1:" for a qdisc.
Id parse_handle(std::string_view text) {
  return text == "none" ? 0 : parse_number(text.substr(0, text.find(':')), 16, 0xffff) << 16;
}

bool read_place(Words& words, Entry& entry) {
  if (words.accept_any({"dev"})) {
    entry.device = words.next();
  } else if (words.accept_any({"root"})) {
    entry.parent = kRoot;
  } else if (words.accept_any({"ingress", "clsact"})) {
    entry.parent = kIngress;
  } else if (words.accept_any({"egress"})) {
    entry.parent = kEgress;
  } else if (words.accept_any({"parent"})) {
    entry.parent = words.value(parse_id);
  } else if (words.accept_any({"est", "estimator"})) {  // only measures
    words.next();
    words.next();
  } else {
    return false;
  }
  return true;
}

bool read_qdisc_word(Words& words, Entry& entry) {
  if (words.accept_any({"handle"})) {
    entry.id = words.value(parse_handle);
  } else if (words.accept_any({"stab"})) {
    while (entry.stab.read(words)) {
    }
  } else if (words.accept_any({"refcnt", "ingress_block", "egress_block"})) {
    words.next();
  } else {
    return words.accept_any({"offloaded"});
  }
  return true;
}

bool read_class_word(Words& words, Entry& entry) {
  if (words.accept_any({"classid"})) {
    entry.id = words.value(parse_id);
    return true;
  }
  return words.accept_any({"leaf"}) && !words.next().empty();
}

bool read_filter_word(Words& words, Entry& entry) {
  if (words.accept_any({"handle", "fh"})) {
    entry.handle = words.next();
  } else if (words.accept("preference") || words.accept("priority")) {
    entry.priority = words.number(0, 0xffff);
  } else if (words.accept("protocol")) {
    entry.protocol = config::lowercase(words.next());
  } else if (words.accept_any({"chain"})) {
    entry.chain = words.number(0);
  } else if (words.accept_any({"block"})) {
    words.next();
    entry.parent = kIngress;
  } else {
    return false;
  }
  return true;
}

}  // namespace

bool Sizing::read(Words& words) {
  if (words.accept_any({"overhead"})) {
    overhead = words.value([](std::string_view text) {
      const bool negative = text.starts_with('-');
      text.remove_suffix(text.ends_with('b') ? 1 : 0);
      const int size = parse_number(text.substr(negative ? 1 : 0), 10, 0xffff);
      return negative ? -size : size;
    });
  } else if (words.accept_any({"mpu"})) {
    minimum = words.value(parse_tc_size).count;
  } else if (words.accept("linklayer")) {
    const std::string_view layer = words.next();
    framing = abbreviates(layer, "atm") || abbreviates(layer, "adsl") ? sched::Framing::atm
                                                                      : sched::Framing::none;
  } else if (words.accept_any({"mtu", "tsize"})) {  // only size Linux's tables
    words.next();
  } else {
    return false;
  }
  return true;
}

Entry read_entry(const Statement& statement, Notes& notes) {
  Entry entry;
  entry.line = statement.line;
  entry.verb = statement.verb;
  const auto read_own = statement.object == Object::qdisc    ? read_qdisc_word
                        : statement.object == Object::filter ? read_filter_word
                                                             : read_class_word;
  const auto read_common = [&](Words& words) {
    while (read_place(words, entry) || read_own(words, entry)) {
    }
  };
  Words asked(statement.asked, statement.line, notes);
  read_common(asked);
  Words words(statement.words, statement.line, notes);
  if (entry.shown() && statement.object != Object::filter) {
    entry.kind = words.next();
    entry.id = words.value(parse_id);
  }
  read_common(words);
  if (entry.kind.empty() && !words.done()) {
    entry.kind = words.next();
    if (entry.shown()) {
      read_common(words);
    }
  }
  entry.options.assign(words.rest().begin(), words.rest().end());
  if (entry.shown() && statement.object == Object::qdisc && has_tree(entry.kind)) {
    while (!words.done()) {  // the size table comes last
      if (!entry.stab.read(words)) {
        words.next();
      }
    }
  }
  return entry;
}

bool has_tree(std::string_view kind) {
  return kind == "htb" || kind == "hfsc" || kind == "cbq";
}

}  // namespace fairway::import::tc
