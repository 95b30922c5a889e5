#include "codec/image/tables.h"

#include <sys/sysmacros.h>
#include "codec/base/limits.h"

namespace lz4sfs::image {

dev_t DeviceOf(const Inode& device) {
  const uint64_t high = device.data >> 32;
  const uint64_t low = device.data & UINT32_MAX;
  if (high >> 12 != 0 || low >> 20 != 0) {
    Fail(ErrorKind::kLimit, "the device number {}:{} is past the limit of Linux, 4095:1048575",
         high, low);
  }
  return makedev(high, low);
}

std::string EncodeXattrs(const Xattrs& xattrs) {
  ByteVector out;
  for (const auto& [name, value] : xattrs) {
    if (name.empty() || name.size() > UINT8_MAX) {
      Fail(ErrorKind::kLimit, "the name of an extended attribute must have 1 to 255 bytes");
    }
    Append(out, static_cast<uint8_t>(name.size()));
    Append(out, static_cast<uint32_t>(value.size()));
    AppendBytes(out, AsBytes(name));
    AppendBytes(out, AsBytes(value));
  }
  if (out.size() > limits::kXattrsSize) {
    Fail(ErrorKind::kLimit, "its extended attributes are over the limit of 1 MiB");
  }
  return std::string(AsText(out));
}

Xattrs DecodeXattrs(Bytes stored) {
  Xattrs xattrs;
  for (ByteReader in(stored, "a list of extended attributes"); !in.empty();) {
    const auto name_size = in.Take<uint8_t>();
    const auto value_size = in.Take<uint32_t>();
    const std::string name(AsText(in.TakeBytes(name_size)));
    if (name.empty() || name.find('\0') != std::string::npos) {
      FailDamaged("damaged: an extended attribute has an invalid name");
    }
    xattrs[name] = AsText(in.TakeBytes(value_size));
  }
  return xattrs;
}

bool IsValidName(std::string_view name) {
  return !name.empty() && name.size() <= limits::kNameSize && name != "." && name != ".." &&
         name.find('/') == std::string_view::npos && name.find('\0') == std::string_view::npos;
}

}  // namespace lz4sfs::image
