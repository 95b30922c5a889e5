#include "codec/io/charset.h"

#include <iconv.h>

#include "codec/base/error.h"

namespace lz4sfs {

Converter::Converter(const std::string& from, const std::string& to)
    : charset_(to == "UTF-8" ? from : to) {
  iconv_t handle = iconv_open(to.c_str(), from.c_str());
  if (reinterpret_cast<intptr_t>(handle) == -1)
    Fail(ErrorKind::kUnsupported, "this system does not know the encoding '{}'", charset_);
  handle_.reset(handle, iconv_close);
}

std::string Converter::Convert(std::string_view text) {
  std::string out((4 * text.size()) + 4, '\0');
  char* from = const_cast<char*>(text.data());  // iconv only reads it.
  char* to = out.data();
  size_t left = text.size();
  size_t room = out.size();
  const bool fits = iconv(handle_.get(), &from, &left, &to, &room) != SIZE_MAX;
  iconv(handle_.get(), nullptr, nullptr, &to, &room);
  if (!fits)
    Fail(ErrorKind::kUnsupported, "byte {} does not fit the encoding {}", text.size() - left,
         charset_);
  out.resize(out.size() - room);
  return out;
}

}  // namespace lz4sfs
