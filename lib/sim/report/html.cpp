#include <fmt/core.h>

#include <algorithm>
#include <ostream>

#include "config/document/source.hpp"
#include "sim/report/charts.hpp"
#include "sim/report/tables.hpp"

namespace fairway::sim {
namespace {

/// A page stays quick to open with 65,536 classes.
constexpr std::size_t kMostRows = 500;

constexpr std::string_view kHead = R"(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width,initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body{font:15px/1.5 system-ui,sans-serif;color:#1b1e23;background:#f4f5f7;margin:0 auto;
  padding:8px 20px 40px;max-width:1120px;overflow-wrap:anywhere}
h1{font-size:26px;margin:32px 0 2px}h2{font-size:18px;margin:28px 0 10px}
p{max-width:50em;margin:6px 0}.note{color:#5c6370;font-size:13px}a{color:#2a6fbb}
section+section,nav+section{border-top:2px solid #d5d8de;margin-top:40px}
.charts{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(420px,100%),1fr));gap:12px}
.card{background:#fff;border:1px solid #e2e4e8;border-radius:8px;padding:10px 14px;overflow-x:auto}
section>.card{margin-bottom:12px}svg{width:100%;height:auto;display:block}
summary{font-weight:600;cursor:pointer}
table{border-collapse:collapse;width:100%;font-size:14px;font-variant-numeric:tabular-nums}
th,td{padding:3px 10px;text-align:left;white-space:pre}th{color:#5c6370;font-weight:500}
tr.first td{border-top:1px solid #eceef1}.right{text-align:right}
.bars{width:40%;min-width:200px}.bar{display:flex;align-items:center;gap:8px;font-size:13px}
.bar span{flex:1;background:#eceef1;height:10px;border-radius:2px;overflow:hidden;min-width:80px}
.bar i{display:block;height:100%}.bar b{font-weight:400;width:7em;text-align:right}
.key{display:inline-block;width:18px;height:10px;margin:0 6px 0 14px;border-radius:2px}
</style>
)";

std::string bar(double part, std::size_t place, const std::string& text) {
  return fmt::format(R"(<div class="bar"><span><i style="width:{:.2f}%;background:{}"></i></span>)"
                     "<b>{}</b></div>",
                     100 * part, colour_of(place), escaped(text));
}

void end_table(std::size_t rows, std::ostream& out) {
  out << "</table>";
  if (rows > kMostRows) {
    out << "<p class=\"note\">The first " << kMostRows << " of " << rows
        << " rows. The summary and --json have them all.</p>";
  }
}

/// How many cases get bars beside one another.
std::size_t compared_cases(const Study& study) {
  return study.sweep_key.empty() && cases_alike(study) ? study.cases.size() : 0;
}

void write_key(const Study& study, std::ostream& out) {
  for (std::size_t at = 0, count = compared_cases(study); count > 1 && at < count; ++at) {
    out << R"(<i class="key" style="background:)" << colour_of(at) << "\"></i>"
        << escaped(label_of(study.cases[at]));
  }
}

template <typename Value>
std::string cell_of(const std::optional<Value>& value) {
  return "<td class=\"right\">" + (value && *value != Value{} ? to_text(*value) : "") + "</td>";
}

/// The lines that join each class to its parent.
std::vector<std::string> branches_of(const sched::EgressSpec& egress, std::size_t count) {
  std::map<ClassId, ClassId> last_child;
  for (ClassId id = 0; id < egress.classes.size(); ++id) {
    last_child[egress.classes[id].parent] = id;
  }
  std::vector<std::string> branches;
  std::vector<std::string> below;
  for (ClassId id = 0; id < count; ++id) {
    const ClassId parent = egress.classes[id].parent;
    const std::string stem = parent == kNoClass ? "" : below[parent];
    const bool last = last_child[parent] == id;
    branches.push_back(stem + (last ? "└─ " : "├─ "));
    below.push_back(stem + (last ? "   " : "│  "));
  }
  return branches;
}

void write_tree(const Outcome& outcome, std::size_t link, std::ostream& out) {
  const std::vector<Case>& cases = outcome.study.cases;
  const LinkSpec& spec = cases[0].scenario.links[link];
  const sched::EgressSpec& egress = spec.egress.spec;
  const std::size_t compared = compared_cases(outcome.study);
  out << "<details class=\"card\"" << (compared != 0 ? " open" : "") << "><summary>"
      << escaped(spec.name) << ", " << to_text(egress.rate)
      << (cases.size() > 1 ? escaped(", with the settings of " + label_of(cases[0])) : "")
      << "</summary>";
  write_key(outcome.study, out);
  out << "<table><tr><th>class</th>";
  for (const char* title : {"guarantee", "share", "ceiling", "burst", "delay"}) {
    out << "<th class=\"right\">" << title << "</th>";
  }
  out << (compared != 0 ? "<th class=\"bars\">measured, of the link</th>" : "") << "</tr>\n";
  const std::vector<std::string> branches =
      branches_of(egress, std::min(egress.classes.size(), kMostRows));
  for (ClassId id = 0; id < branches.size(); ++id) {
    const sched::ClassSpec& one = egress.classes[id];
    out << R"(<tr class="first"><td><code class="note">)" << branches[id] << "</code>"
        << escaped(one.name) << "</td>" << cell_of(std::optional(one.rate))
        << cell_of(std::optional(one.share)) << cell_of(one.ceil) << cell_of(one.burst)
        << cell_of(one.delay) << "<td>";
    for (std::size_t at = 0; at < compared; ++at) {
      const double rate = outcome.results[at].whole().links[link].classes[id].rate_bps();
      const Rate capacity = cases[at].scenario.links[link].egress.spec.rate;
      out << bar(rate / static_cast<double>(capacity.bits_per_second), at, rate_text(rate));
    }
    out << "</td></tr>\n";
  }
  end_table(egress.classes.size(), out);
  out << "</details>\n";
}

void write_losses(const Outcome& outcome, std::ostream& out) {
  const std::vector<FlowSpec>& flows = outcome.study.cases[0].scenario.flows;
  std::vector<std::string> rows;
  for (std::size_t flow = 0; flow < flows.size(); ++flow) {
    std::string bars;
    std::map<DropReason, std::uint64_t> reasons;
    for (std::size_t at = 0; at < outcome.results.size(); ++at) {
      const Measure& measure = outcome.results[at].whole().flows[flow];
      bars += bar(measure.loss(), at, loss_text(measure));
      reasons.insert(measure.drops.begin(), measure.drops.end());
    }
    std::string causes;
    for (const auto& [reason, count] : reasons) {
      causes += escaped(kDropReasons[static_cast<std::size_t>(reason)].meaning) + "<br>";
    }
    if (!reasons.empty()) {
      rows.push_back(fmt::format("<tr class=\"first\"><td>{}</td><td>{}</td><td>{}</td></tr>\n",
                                 escaped(flows[flow].name), causes, bars));
    }
  }
  out << "<h2>Loss</h2><div class=\"card\">";
  if (rows.empty()) {
    out << "No packet was lost.</div>\n";
    return;
  }
  write_key(outcome.study, out);
  out << "<table><tr><th>flow</th><th>why</th><th class=\"bars\">packets lost</th></tr>\n";
  for (const std::string& row : std::span(rows).first(std::min(rows.size(), kMostRows))) {
    out << row;
  }
  end_table(rows.size(), out);
  out << (rows.size() < flows.size() ? "<p class=\"note\">The other flows lost nothing.</p>" : "")
      << "</div>\n";
}

void write_sheet(const SummaryTable& sheet, bool open, std::ostream& out) {
  const auto cell = [&](std::string_view tag, std::size_t column, const std::string& text) {
    const bool right = sheet.columns[column].align == Table::Align::right;
    out << fmt::format("<{0}{1}>{2}</{0}>", tag, right ? " class=\"right\"" : "", escaped(text));
  };
  out << "<details class=\"card\"" << (open ? " open" : "") << "><summary>" << escaped(sheet.title)
      << "</summary><table><tr>";
  for (std::size_t column = 0; column < sheet.columns.size(); ++column) {
    cell("th", column, sheet.columns[column].title);
  }
  out << "</tr>\n";
  for (const auto& row : std::span(sheet.rows).first(std::min(sheet.rows.size(), kMostRows))) {
    out << (row[0].empty() ? "<tr>" : "<tr class=\"first\">");
    for (std::size_t column = 0; column < row.size(); ++column) {
      cell("td", column, row[column]);
    }
    out << "</tr>\n";
  }
  end_table(sheet.rows.size(), out);
  out << "</details>\n";
}

void write_section(const Outcome& outcome, bool alone, std::ostream& out) {
  const Study& study = outcome.study;
  out << "<h1>" << escaped(study.title) << "</h1><p class=\"note\">" << escaped(study.path) << " · "
      << conditions_of(study) << "</p><p>" << escaped(config::trimmed(study.description))
      << "</p>\n<h2>Classes</h2>";
  for (std::size_t link = 0; link < study.cases[0].scenario.links.size(); ++link) {
    write_tree(outcome, link, out);
  }
  for (const ChartSet& set : charts_of(outcome)) {
    out << "<h2>" << set.heading << "</h2><div class=\"charts\">\n";
    for (const Chart& chart : set.charts) {
      out << "<div class=\"card\">" << to_svg(chart) << "</div>\n";
    }
    out << "</div>\n";
  }
  if (compared_cases(study) != 0) {
    write_losses(outcome, out);
  }
  out << "<h2>Figures</h2><p class=\"note\">Rates are means over the whole run or window. Those of "
         "classes count the link's overhead, and those of flows do not.</p>\n";
  for (const SummaryTable& sheet : sheets_of(outcome)) {
    write_sheet(sheet, alone && study.sweep_key.empty(), out);
  }
}

}  // namespace

void write_html(std::span<const Outcome> outcomes, std::ostream& out) {
  const bool alone = outcomes.size() == 1;
  out << kHead << "<title>" << (alone ? escaped(outcomes[0].study.title) : "Scenarios")
      << " · Fairway</title></head><body>\n";
  if (!alone) {
    out << "<nav><h1>Scenarios</h1><ul>\n";
    for (std::size_t at = 0; at < outcomes.size(); ++at) {
      out << "<li><a href=\"#s" << at << "\">" << escaped(outcomes[at].study.title)
          << "</a></li>\n";
    }
    out << "</ul></nav>";
  }
  for (std::size_t at = 0; at < outcomes.size(); ++at) {
    out << "<section id=\"s" << at << "\">";
    write_section(outcomes[at], alone, out);
    out << "</section>\n";
  }
  out << "</body></html>\n";
}

}  // namespace fairway::sim
