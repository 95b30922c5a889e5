#pragma once

// Decoding one block: by liblzma or another library if they can, or else by 7-Zip's own program.

#include "codec/archive/seven_zip/streams.h"

namespace lz4sfs::archives::seven_zip {

bool IsEncrypted(const Block& block);
// Nothing if a library decodes it; or else the methods, for a message.
std::optional<std::string> RareMethodsOf(const Block& block);

// It checks each member as that ends.
std::unique_ptr<Decoder> DecodeBlock(const SourcePtr& file, const Block& block, Password& password);

// For a block of rare methods. Decodes a little, and throws if the methods or the password do not
// serve. Other damage passes.
void TryBlock(const SourcePtr& file, const Block& block, Password& password);

}  // namespace lz4sfs::archives::seven_zip
