#include <istream>
#include <nlohmann/json.hpp>
#include <streambuf>

#include "config/document/builder.hpp"

namespace fairway::config {
namespace {

using Json = nlohmann::json;

/// Feeds the parser and takes its events, which carry no position of their own.
class JsonReader final : public Json::json_sax_t, public std::streambuf {
 public:
  JsonReader(std::string_view text, Diagnostics& diagnostics) : text_(text), builder_(diagnostics) {
    char* start = const_cast<char*>(text.data());
    setg(start, start, start + text.size());
  }

  std::optional<Document> read() {
    std::istream stream(this);
    return Json::sax_parse(stream, static_cast<Json::json_sax_t*>(this))
               ? std::optional(builder_.finish())
               : std::nullopt;
  }

 private:
  bool null() override {
    builder_.null(next_token());
    return true;
  }
  bool boolean(bool value) override { return scalar(value ? "true" : "false"); }
  bool number_integer(std::int64_t value) override { return scalar(std::to_string(value)); }
  bool number_unsigned(std::uint64_t value) override { return scalar(std::to_string(value)); }
  bool number_float(double /*value*/, const std::string& text) override { return scalar(text); }
  bool string(std::string& text) override { return scalar(text); }
  bool key(std::string& text) override { return scalar(text); }
  bool binary(Json::binary_t& /*value*/) override { return false; }
  bool start_object(std::size_t /*size*/) override { return open(Element::Kind::mapping); }
  bool start_array(std::size_t /*size*/) override { return open(Element::Kind::list); }
  bool end_object() override { return close(); }
  bool end_array() override { return close(); }
  bool parse_error(std::size_t /*at*/, const std::string& /*token*/,
                   const Json::exception& /*error*/) override {
    return false;
  }

  bool scalar(std::string_view text) {
    builder_.scalar(next_token(), text);
    return true;
  }
  bool open(Element::Kind kind) {
    builder_.open(next_token(), kind);
    return true;
  }
  bool close() {
    builder_.close();
    return true;
  }

  /// Where the token starts that the parser has just read. Only separators precede it.
  Position next_token() {
    advance_to(text_.find_first_not_of(" \t\n,:]}", at_));
    const Position start = position_;
    advance_to(gptr() - eback());
    return start;
  }

  void advance_to(std::size_t end) {
    for (; at_ < std::min(end, text_.size()); ++at_) {
      position_ = text_[at_] == '\n' ? Position{position_.line + 1, 1}
                                     : Position{position_.line, position_.column + 1};
    }
  }

  std::string_view text_;
  DocumentBuilder builder_;
  std::size_t at_ = 0;
  Position position_;
};

}  // namespace

std::optional<Document> parse_json(std::string_view text, Diagnostics& diagnostics) {
  return JsonReader(text, diagnostics).read();
}

}  // namespace fairway::config
