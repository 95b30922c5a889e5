#pragma once

#include <functional>
#include <memory>

#include "cache/disk/saved_entries.h"
#include "cache/memory/stream_reader.h"
#include "cache/open/workspace.h"
#include "cache/seek/joined_stream.h"
#include "codec/archive/archive.h"

namespace lz4sfs {

// Decoded bytes, to be read at any offset or from front to back. Making one reads nothing. For any
// number of threads.
class Content : public archives::Input {
 public:
  // Getting it may take a scan of the whole file.
  virtual const ReaderPtr& Reader() const = 0;
  // True once that has been got.
  virtual bool ready() const = 0;

  SourcePtr Seekable() const final {
    const SourcePtr plain = Reader()->stream().plain_source();
    return plain != nullptr ? plain : Reader();
  }

  // True if Reader takes no scan, and serves any range at full speed and with every check.
  virtual bool fine_grained() const = 0;
  // True if a read of any range takes little more than that range.
  virtual bool cheap_reads() const { return fine_grained(); }
  // A program is about to start from the image whose tables mark this range.
  virtual void WillStart(Range marked) const { Reader()->stream().WillNeed(marked); }
  // Builds all that seeking needs. False if some of it could not be saved.
  virtual bool Prepare() const;
  // The large member that starts at `offset`, if it is compressed by itself; or null.
  virtual std::shared_ptr<const Content> LoneMemberAt(uint64_t /*offset*/) const { return nullptr; }
  // How Reader seeks. Empty if it is fine-grained.
  virtual std::vector<JoinedStream::Part> Parts() const = 0;
};

using ContentPtr = std::shared_ptr<const Content>;

// For LZ4s and for plain bytes. `open` is called when the content is first read.
ContentPtr FineGrainedContent(Workspace& workspace, std::function<StreamPtr()> open);

// For a format whose files may get more members.
struct Growth {
  // The framing of some of the file's members. Null if they do not start with one.
  std::function<FramingPtr(const SourcePtr&)> open;
  // The parts of this file's content when it was shorter, if they are at hand.
  std::vector<JoinedStream::Part> earlier;
};

struct Scanning {
  std::function<void()> announce = [] {};  // It is called before a pass over the whole source.
  Growth growth;
  uint64_t most_size = UINT64_MAX;  // A pass that decodes more fails.
};

// For what decodes only forwards.
ContentPtr FramedContent(Workspace& workspace, FramingPtr framing,
                         std::shared_ptr<SavedEntries> entries, Scanning scanning);

}  // namespace lz4sfs
