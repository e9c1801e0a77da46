#include "config/document/encoding.hpp"

#include <iconv.h>

namespace fairway::config {

std::optional<Converted> convert_to_utf8(std::string_view bytes, const char* encoding,
                                         std::size_t most) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (converter == reinterpret_cast<iconv_t>(-1)) {
    return std::nullopt;
  }
  std::string text(most, '\0');
  char* in = const_cast<char*>(bytes.data());
  char* out = text.data();
  std::size_t in_left = bytes.size();
  std::size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  text.resize(text.size() - out_left);
  return Converted{std::move(text), in_left == 0};
}

}  // namespace fairway::config
