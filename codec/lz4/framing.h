#pragma once

#include "codec/stream/framing.h"
#include "codec/stream/stream.h"

namespace lz4sfs::lz4 {

// Frames, joined or not, with skippable and legacy frames among them.
FramingPtr OpenFrames(SourcePtr source, const ReadOptions& options);

// Firefox's mozLz4: a size and one block.
FramingPtr OpenMozilla(SourcePtr source, const ReadOptions& options);

// Hadoop's framing: groups of blocks, with big-endian sizes.
FramingPtr OpenHadoop(SourcePtr source, const ReadOptions& options);
// It has no magic, so this tries the first block.
bool LooksLikeHadoop(const Source& source);

}  // namespace lz4sfs::lz4
