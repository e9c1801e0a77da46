#include "config/document/source.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>
#include <utility>

#include "config/document/encoding.hpp"
#include "core/error.hpp"
#include "core/text.hpp"

namespace fairway::config {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
constexpr std::string_view kSaveAsUtf8 = "Save the file as UTF-8.";

[[noreturn]] void refuse_file(const std::string& path, int error) {
  const char* remedy = error == EACCES   ? "Make it readable, or run as a user who may read it."
                       : error == EISDIR ? "Name a file in it."
                                         : "Check the file's name.";
  throw InputError(fmt::format("{}: error: cannot read the file: {}\n  {}", printable(path),
                               std::strerror(error), remedy));
}

void check_size(const std::string& path, std::size_t size) {
  if (size > kMaxFileBytes) {
    throw InputError(
        fmt::format("{}: error: the file is larger than the limit of {} MiB\n"
                    "  Check that it is the right file; anchors can shorten what repeats.",
                    printable(path), kMaxFileBytes >> 20));
  }
}

/// By the byte-order mark, or by the zeros beside the first character (YAML 1.2, section 5.2).
const char* wide_encoding(std::string_view bytes) {
  const auto zero = [bytes](std::size_t at) { return at < bytes.size() && bytes[at] == 0; };
  if (zero(0) && zero(1)) {
    return "UTF-32BE";
  }
  if (bytes.starts_with("\xff\xfe") || zero(1)) {
    return zero(2) && zero(3) ? "UTF-32LE" : "UTF-16LE";
  }
  return bytes.starts_with("\xfe\xff") || zero(0) ? "UTF-16BE" : nullptr;
}

std::string to_utf8(std::string_view bytes, const char* encoding, Diagnostics& diagnostics) {
  std::optional<Converted> converted = convert_to_utf8(bytes, encoding, bytes.size() * 3 / 2);
  if (!converted) {
    diagnostics.fatal({}, fmt::format("this system cannot read {}", encoding), kSaveAsUtf8);
  }
  if (!converted->whole) {
    const auto line = static_cast<std::uint32_t>(std::ranges::count(converted->text, '\n') + 1);
    diagnostics.fatal({line, 1}, fmt::format("the file starts as {} but is not", encoding),
                      kSaveAsUtf8);
  }
  return std::move(converted->text);
}

/// Where the first byte stands that is not UTF-8, or the end.
std::size_t check_line(std::string_view line, std::uint32_t number, Diagnostics& diagnostics) {
  std::size_t legacy = line.size();
  for (std::size_t at = 0; at < line.size();) {
    const auto byte = static_cast<unsigned char>(line[at]);
    const std::size_t length = byte < 0x80 ? 1 : character_length(line.substr(at));
    if (byte < 0x20 && byte != '\t') {
      diagnostics.fatal({number, static_cast<std::uint32_t>(at + 1)},
                        fmt::format("the control character 0x{:02x} is not text", byte),
                        "Remove it, or check that this is the right file.");
    }
    legacy = length == 0 ? std::min(legacy, at) : legacy;
    at += std::max<std::size_t>(length, 1);
  }
  return legacy;
}

/// Each line is judged by itself, since a file may be joined from several.
void append_line(std::string& text, std::string_view line, std::uint32_t number, bool& warned,
                 Diagnostics& diagnostics) {
  const std::size_t legacy = check_line(line, number, diagnostics);
  if (legacy == line.size()) {
    return text.append(line).push_back('\n');
  }
  const Position where{number, static_cast<std::uint32_t>(legacy + 1)};
  const Converted converted =
      convert_to_utf8(line, "WINDOWS-1252", 3 * line.size()).value_or(Converted{});
  if (!converted.whole) {
    diagnostics.error(where, "this line is neither UTF-8 nor Windows-1252", kSaveAsUtf8);
  } else if (!std::exchange(warned, true)) {
    diagnostics.warning(where, "the file is not UTF-8, and is read as Windows-1252",
                        "If names come out wrong, it is in another code page: save it as UTF-8.");
  }
  text.append(converted.text).push_back('\n');
}

}  // namespace

std::string read_file(const std::string& path) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rbe"),
                                                             &std::fclose);
  struct stat status {};
  if (!file || fstat(fileno(file.get()), &status) != 0) {
    refuse_file(path, errno);
  }
  check_size(path, status.st_size);
  std::string bytes;
  bytes.reserve(status.st_size);
  std::array<char, 1 << 16> chunk{};
  while (const std::size_t count = std::fread(chunk.data(), 1, chunk.size(), file.get())) {
    check_size(path, bytes.size() + count);  // a pipe has no size beforehand
    bytes.append(chunk.data(), count);
  }
  if (std::ferror(file.get()) != 0) {
    refuse_file(path, errno);
  }
  return bytes;
}

std::string decode(std::string_view bytes, Diagnostics& diagnostics) {
  if (bytes.size() > kMaxFileBytes) {
    diagnostics.fatal(
        {}, fmt::format("the text is longer than the limit of {} MiB", kMaxFileBytes >> 20),
        "Anchors can shorten what repeats.");
  }
  std::string converted;
  if (const char* encoding = wide_encoding(bytes)) {
    converted = to_utf8(bytes, encoding, diagnostics);
    bytes = converted;
  }
  if (bytes.ends_with('\x1a')) {  // DOS's end-of-file mark
    bytes.remove_suffix(1);
  }
  std::string text;
  text.reserve(bytes.size() + 1);
  bool warned = false;
  for (std::uint32_t number = 1; !bytes.empty(); ++number) {
    while (bytes.starts_with(kByteOrderMark)) {  // joining files leaves one on a later line
      bytes.remove_prefix(kByteOrderMark.size());
    }
    const std::size_t length =
        std::find_if(bytes.begin(), bytes.end(), [](char c) { return c == '\n' || c == '\r'; }) -
        bytes.begin();
    append_line(text, bytes.substr(0, length), number, warned, diagnostics);
    bytes.remove_prefix(length);
    bytes.remove_prefix(bytes.starts_with("\r\n") ? 2 : std::min<std::size_t>(bytes.size(), 1));
  }
  diagnostics.throw_if_errors();
  return text;
}

std::size_t character_length(std::string_view text) {
  const auto byte = [text](std::size_t at) {
    return at < text.size() ? static_cast<unsigned char>(text[at]) : 0;
  };
  const int lead = byte(0);
  if (lead < 0xc2 || lead > 0xf4) {
    return lead < 0x80 && !text.empty() ? 1 : 0;
  }
  // RFC 3629, section 4: no overlong form, no surrogate, nothing above U+10FFFF.
  const int lowest = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
  const int highest = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
  const std::size_t length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  for (std::size_t at = 2; at < length; ++at) {
    if ((byte(at) & 0xc0) != 0x80) {
      return 0;
    }
  }
  return byte(1) >= lowest && byte(1) <= highest ? length : 0;
}

std::string lowercase(std::string_view text) {
  std::string result(text);
  for (char& letter : result) {
    letter = letter >= 'A' && letter <= 'Z' ? static_cast<char>(letter - 'A' + 'a') : letter;
  }
  return result;
}

std::string_view trimmed(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view space :
         {" "sv, "\t"sv, "\n"sv, "\u00a0"sv, "\u2009"sv, "\u202f"sv}) {
      text.remove_prefix(text.starts_with(space) ? space.size() : 0);
      text.remove_suffix(text.ends_with(space) ? space.size() : 0);
    }
  }
  return text;
}

}  // namespace fairway::config
