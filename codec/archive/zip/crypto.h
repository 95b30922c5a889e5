#pragma once

// The two ways to encrypt a zip member: PKWARE's old one (APPNOTE 6.1), and WinZip's AES.

#include <string_view>

#include "codec/io/source.h"

namespace lz4sfs::archives::zip {

// Both take all of a member's stored bytes, and give them decrypted; or null if the password fails
// the quick test. Of wrong ones, 1 in 256 passes the first, and 1 in 65,536 the second.
SourcePtr DecryptOld(SourcePtr stored, std::string_view password, uint8_t check);
// `strength` is 1, 2 or 3. It reads all the bytes, and throws if they fail their check.
SourcePtr DecryptAes(const SourcePtr& stored, std::string_view password, uint8_t strength);

}  // namespace lz4sfs::archives::zip
