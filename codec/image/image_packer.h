#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "codec/image/base_image.h"
#include "codec/image/exclusions.h"
#include "codec/image/prefetch_layout.h"
#include "codec/image/tree_builder.h"
#include "codec/lz4s/sharing/chunker.h"
#include "codec/lz4s/v2/container_writer.h"
#include "codec/lz4s/v2/packer.h"

namespace lz4sfs::image {

struct ImageOptions {
  Whiteouts whiteouts = Whiteouts::kKeep;
  std::vector<std::string> excludes;  // See Exclusions.
  std::string folder;                 // The one that is packed, if any, as the user has typed it.
  std::vector<ReadPart> prefetch;     // What is laid out together, and marked.
  bool prefetch_must_match = true;
  std::shared_ptr<const BaseImage> base;  // It has been packed in the same way.
  std::optional<Owner> owner;
  std::optional<int64_t> latest_time;     // Later times become this one.
  std::function<void(uint64_t)> on_data;  // Told of each piece of data that has been read.
  std::function<void(const std::string&)> warn;
  // If set, an entry that cannot be read is reported here, and left out.
  std::function<void(const std::string& path, const Error&)> on_left_out;
};

// Writes an image: the data of its files as it comes, and the tables at the end.
class ImagePacker {
 public:
  // Writes a file's data, without its holes.
  using Produce = std::function<void(Sink&)>;
  enum class Calls { kOnce, kRepeatable };

  // `out` must outlive the packer.
  ImagePacker(Sink& out, const PackOptions& pack, ImageOptions options);

  bool Excludes(std::string_view path, bool is_folder) { return exclusions_.Take(path, is_folder); }
  // Returns a node if the member is part of the image and has data, which then needs Store.
  std::optional<TreeBuilder::NodeId> Add(Member member);
  // Data that the image has already is not stored again.
  void Store(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce, Calls calls);

  // Runs `add`, which reads the entry `path` of the folder `folder`, and adds it. With
  // `on_left_out`, an entry that changes meanwhile is tried again, and one that fails is taken out.
  void TryEntry(TreeBuilder::NodeId folder, const std::string& path,
                const std::function<void()>& add);

  TreeBuilder& tree() { return tree_; }
  void Finish(std::string_view oci_config = {});

 private:
  // A small file that came while the base was being learned, and was not known by then.
  struct Waiting {
    TreeBuilder::NodeId file;
    Digest digest;
    Range spooled;
  };

  void StoreData(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce, Calls calls);
  void StoreSmall(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce);
  void StoreIfNew(TreeBuilder::NodeId file, const Digest& digest, uint64_t data_size,
                  const Produce& produce);
  // Nothing is placed before this, so the result does not depend on how far the learning had come.
  void AwaitBase();
  Digest Run(const Produce& produce, uint64_t data_size, Sink& out, bool report);
  // Stores the new chunks of what `produce` writes, and says where all of them stand.
  Placement Place(uint64_t data_size, const std::function<void(lz4s::Chunker&)>& produce);
  void PlaceChunk(Bytes chunk, bool may_share);

  PackOptions pack_;
  ImageOptions options_;
  Exclusions exclusions_;
  TreeBuilder tree_;
  bool broken_ = false;  // An error has come from the output, not from the input.
  KnownData known_;
  MemorySink small_file_;
  PrefetchLayout prefetch_;
  lz4s::v2::V2Packer packer_;
  std::future<uint64_t> learning_;
  std::vector<Waiting> waiting_;
  Spool waiting_data_;
  ThreadPool learner_{1};  // Last, so that its thread ends before what it uses.
};

}  // namespace lz4sfs::image
