#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace lz4sfs::image {

// The names in all folders of a tree that is being built, in about 30 bytes each and their text.
class NameTable {
 public:
  static constexpr uint32_t kNone = UINT32_MAX;

  struct Link {
    uint64_t name_offset : 48;
    uint64_t name_size : 16;
    uint32_t folder;
    uint32_t node = kNone;  // kNone while the name leads nowhere.
    uint32_t layer = 0;     // The last that added this name, or something below it.
    uint32_t next;          // The folder's links form a list.
  };

  void Reserve(size_t count, size_t text_size);

  // The node that a name leads to, or kNone.
  uint32_t Find(uint32_t folder, std::string_view name) const;
  // Valid until the next call. A new link becomes the `first` of its folder, which starts as kNone.
  Link& Get(uint32_t folder, std::string_view name, uint64_t& first);

  Link& operator[](uint64_t number) { return links_[number]; }
  const Link& operator[](uint64_t number) const { return links_[number]; }
  std::string_view NameOf(const Link& link) const {
    return {&text_[link.name_offset], link.name_size};
  }

  // The numbers of a folder's links that lead somewhere, in no order.
  std::vector<uint32_t> LinksFrom(uint64_t first) const;
  // Gives back the memory that only Find and Get need.
  void EndAdding() { slots_ = std::vector<uint32_t>(); }

 private:
  size_t SlotOf(uint32_t folder, std::string_view name) const;
  void Rehash(size_t count);

  std::vector<Link> links_;
  std::string text_;
  // Numbers of links, by open addressing. At most half are in use.
  std::vector<uint32_t> slots_ = std::vector<uint32_t>(16, kNone);
};

}  // namespace lz4sfs::image
