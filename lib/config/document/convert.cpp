#include "config/document/convert.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

namespace fairway::config {
namespace {

/// yaml-cpp stops a little beyond.
constexpr std::size_t kDeepestYaml = 400;

std::size_t nesting_of(const Document& document, const Element& element) {
  std::size_t deepest = 0;
  for (std::size_t at = 0; element.kind >= Element::Kind::list && at < element.size; ++at) {
    deepest = std::max(deepest, 1 + nesting_of(document, document.child(element, at)));
  }
  return deepest;
}

/// A block for whatever holds a list of mappings, and one line for anything else.
class YamlWriter {
 public:
  explicit YamlWriter(const Document& document) : document_(document) {}

  std::string run() {
    write_block(document_.root(), 0);
    return std::move(text_);
  }

 private:
  [[nodiscard]] bool needs_block(const Element& element, std::string_view key = {}) const {
    if (element.kind == Element::Kind::list) {
      return element.size != 0 && key != "match" &&
             document_.child(element, 0).kind == Element::Kind::mapping;
    }
    for (std::size_t at = 0; element.kind == Element::Kind::mapping && at < element.size; at += 2) {
      if (needs_block(document_.child(element, at + 1),
                      document_.text(document_.child(element, at)))) {
        return true;
      }
    }
    return false;
  }

  /// The places of a mapping's keys, with what names it first and what is long last.
  [[nodiscard]] std::vector<std::size_t> keys_of(const Element& mapping) const {
    std::vector<std::size_t> places;
    for (std::size_t at = 0; at < mapping.size; at += 2) {
      places.push_back(at);
    }
    const auto rank = [&](std::size_t at) {
      const std::string_view key = document_.text(document_.child(mapping, at));
      return key == "version" || key == "name"                       ? 0
             : key == "classes" || key == "egress" || key == "match" ? 2
                                                                     : 1;
    };
    std::stable_sort(places.begin(), places.end(),
                     [&](std::size_t a, std::size_t b) { return rank(a) < rank(b); });
    return places;
  }

  void write_scalar(std::string_view text) {
    const auto is_word = [](unsigned char each) { return std::isalnum(each) != 0; };
    const auto is_plain = [&](char each) {
      return is_word(each) || std::string_view("_./%-").find(each) != std::string_view::npos;
    };
    if (!text.empty() && is_word(text.front()) && std::all_of(text.begin(), text.end(), is_plain) &&
        text != "null" && text != "Null" && text != "NULL") {
      text_ += text;
      return;
    }
    // Control characters beyond ASCII are spelt out, but yaml-cpp reads no surrogate pair.
    const bool escapes = text.find_first_of("\x7f\xc2\xe2\xef") != std::string_view::npos &&
                         text.find_first_of("\xf0\xf1\xf2\xf3\xf4") == std::string_view::npos;
    text_ += nlohmann::json(text).dump(-1, ' ', escapes, nlohmann::json::error_handler_t::replace);
  }

  void write_line(const Element& element) {
    if (element.kind == Element::Kind::null) {
      text_ += "null";
    } else if (element.kind == Element::Kind::scalar) {
      write_scalar(document_.text(element));
    } else if (element.kind == Element::Kind::list) {
      text_ += '[';
      for (std::size_t at = 0; at < element.size; ++at) {
        text_ += at == 0 ? "" : ", ";
        write_line(document_.child(element, at));
      }
      text_ += ']';
    } else {
      text_ += '{';
      for (const std::size_t at : keys_of(element)) {
        text_ += text_.back() == '{' ? "" : ", ";
        write_line(document_.child(element, at));
        text_ += ": ";
        write_line(document_.child(element, at + 1));
      }
      text_ += '}';
    }
  }

  /// The first line has been indented already.
  void write_block(const Element& element, std::size_t indent) {
    const auto begin_line = [&] { text_.append(text_.ends_with('\n') ? indent : 0, ' '); };
    for (std::size_t at = 0; element.kind == Element::Kind::list && at < element.size; ++at) {
      begin_line();
      text_ += "- ";
      if (const Element& item = document_.child(element, at); needs_block(item)) {
        write_block(item, indent + 2);
      } else {
        write_line(item);
        text_ += '\n';
      }
    }
    if (element.kind != Element::Kind::mapping) {
      return;
    }
    for (const std::size_t at : keys_of(element)) {
      begin_line();
      const Element& key = document_.child(element, at);
      write_line(key);
      if (const Element& value = document_.child(element, at + 1);
          needs_block(value, document_.text(key))) {
        text_ += ":\n";
        write_block(value, indent + 2);
      } else {
        text_ += ": ";
        write_line(value);
        text_ += '\n';
      }
    }
  }

  const Document& document_;
  std::string text_;
};

}  // namespace

nlohmann::json to_json(const Document& document, const Element& element) {
  if (element.kind == Element::Kind::null || element.kind == Element::Kind::scalar) {
    return element.kind == Element::Kind::null ? nlohmann::json()
                                               : nlohmann::json(document.text(element));
  }
  const bool is_list = element.kind == Element::Kind::list;
  nlohmann::json json = is_list ? nlohmann::json::array() : nlohmann::json::object();
  for (std::size_t at = 0; at < element.size; ++at) {
    nlohmann::json& value = is_list
                                ? json.emplace_back()
                                : json[std::string(document.text(document.child(element, at++)))];
    value = to_json(document, document.child(element, at));
  }
  return json;
}

void copy_into(DocumentBuilder& builder, const Document& document, const Element& element) {
  if (element.kind == Element::Kind::null) {
    return builder.null(element.position);
  }
  if (element.kind == Element::Kind::scalar) {
    return builder.scalar(element.position, document.text(element));
  }
  builder.open(element.position, element.kind);
  for (std::size_t at = 0; at < element.size; ++at) {
    copy_into(builder, document, document.child(element, at));
  }
  builder.close();
}

void copy_into(DocumentBuilder& builder, const nlohmann::json& value, Position where) {
  if (value.is_null()) {
    return builder.null(where);
  }
  if (!value.is_structured()) {
    return builder.scalar(where, value.is_string() ? value.get<std::string>() : value.dump());
  }
  builder.open(where, value.is_array() ? Element::Kind::list : Element::Kind::mapping);
  for (auto item = value.begin(); item != value.end(); ++item) {
    if (value.is_object()) {
      builder.scalar(where, item.key());
    }
    copy_into(builder, *item, where);
  }
  builder.close();
}

std::string to_file_text(const Document& document) {
  if (nesting_of(document, document.root()) <= kDeepestYaml) {
    return YamlWriter(document).run();
  }
  return to_json(document, document.root())
             .dump(-1, ' ', true, nlohmann::json::error_handler_t::replace) +
         '\n';
}

}  // namespace fairway::config
