#include "codec/image/name_table.h"

#include "codec/base/hash.h"

namespace lz4sfs::image {

void NameTable::Reserve(size_t count, size_t text_size) {
  links_.reserve(count);
  text_.reserve(text_size);
  if (2 * count > slots_.size()) Rehash(2 * count);
}

size_t NameTable::SlotOf(uint32_t folder, std::string_view name) const {
  for (size_t slot = Checksum(AsBytes(name), folder) % slots_.size();;
       slot = slot + 1 != slots_.size() ? slot + 1 : 0) {
    if (slots_[slot] == kNone) return slot;
    const Link& link = links_[slots_[slot]];
    if (link.folder == folder && NameOf(link) == name) return slot;
  }
}

void NameTable::Rehash(size_t count) {
  slots_ = std::vector<uint32_t>();
  slots_.assign(count, kNone);
  for (uint32_t number = 0; number < links_.size(); ++number)
    slots_[SlotOf(links_[number].folder, NameOf(links_[number]))] = number;
}

uint32_t NameTable::Find(uint32_t folder, std::string_view name) const {
  const uint32_t number = slots_[SlotOf(folder, name)];
  return number != kNone ? links_[number].node : kNone;
}

NameTable::Link& NameTable::Get(uint32_t folder, std::string_view name, uint64_t& first) {
  if (2 * links_.size() >= slots_.size()) Rehash(2 * slots_.size());
  uint32_t& number = slots_[SlotOf(folder, name)];
  if (number == kNone) {
    text_ += name;
    links_.push_back({.name_offset = text_.size() - name.size(),
                      .name_size = name.size(),
                      .folder = folder,
                      .next = static_cast<uint32_t>(first)});
    first = number = static_cast<uint32_t>(links_.size() - 1);
  }
  return links_[number];
}

std::vector<uint32_t> NameTable::LinksFrom(uint64_t first) const {
  std::vector<uint32_t> numbers;
  for (auto number = static_cast<uint32_t>(first); number != kNone; number = links_[number].next) {
    if (links_[number].node != kNone) numbers.push_back(number);
  }
  // They are often added in order, and then sort faster.
  std::ranges::reverse(numbers);
  return numbers;
}

}  // namespace lz4sfs::image
