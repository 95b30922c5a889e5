#pragma once

// The common ways to compress a member, which zip and 7z share. Each decodes all of `stored`.

#include "codec/stream/framing.h"

namespace lz4sfs::archives {

std::unique_ptr<Decoder> DecodeStored(SourcePtr stored);
std::unique_ptr<Decoder> DecodeDeflate(SourcePtr stored);
std::unique_ptr<Decoder> DecodeBzip2(SourcePtr stored);
std::unique_ptr<Decoder> DecodeLz4(SourcePtr stored);
std::unique_ptr<Decoder> DecodeXz(SourcePtr stored);
std::unique_ptr<Decoder> DecodeZstd(SourcePtr stored);

// From a restart point of DecodeDeflate.
std::unique_ptr<Decoder> ResumeDeflate(SourcePtr stored, const Span& span, Bytes state);

}  // namespace lz4sfs::archives
