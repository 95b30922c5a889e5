#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <unordered_set>
#include <vector>

#include "codec/image/prefetch_layout.h"
#include "codec/image/tree_builder.h"
#include "codec/lz4s/v2/packer.h"

namespace lz4sfs::image {

struct ImageOptions {
  Whiteouts whiteouts = Whiteouts::kKeep;
  // Shell patterns. One that starts with "/" or "./" matches from the root, others at any depth.
  std::vector<std::string> excludes;
  std::vector<ReadPart> prefetch;  // What is laid out together, and marked.
  std::optional<Owner> owner;
  std::optional<int64_t> latest_time;     // Later times become this one.
  std::function<void(uint64_t)> on_data;  // Told of each piece of data that has been read.
};

// Writes an image: the data of its files as it comes, and the tables at the end.
class ImagePacker {
 public:
  // Writes a file's data, without its holes.
  using Produce = std::function<void(Sink&)>;
  enum class Calls { kOnce, kRepeatable };

  // `out` must outlive the packer.
  ImagePacker(Sink& out, const PackOptions& pack, ImageOptions options);

  bool Excludes(std::string_view path) const;
  // Returns a node if the member is part of the image and has data, which then needs Store.
  std::optional<TreeBuilder::NodeId> Add(Member member);
  // Data that the image has already is not stored again.
  void Store(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce, Calls calls);

  TreeBuilder& tree() { return tree_; }
  void Finish(std::string_view oci_config = {});

 private:
  Digest Run(const Produce& produce, uint64_t data_size, Sink& out, bool report) const;

  ImageOptions options_;
  TreeBuilder tree_;
  std::map<Digest, uint64_t> stored_;
  std::unordered_set<uint64_t> large_sizes_;
  MemorySink small_file_;
  PrefetchLayout prefetch_;
  lz4s::v2::V2Packer packer_;
};

}  // namespace lz4sfs::image
