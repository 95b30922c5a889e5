#include "codec/io/table_in_memory.h"

#include <array>

namespace lz4sfs {
namespace {

constexpr size_t kRowSize = 64;
// A smaller table is not worth the time.
constexpr uint64_t kSmallestSqueezed = 256 * kKiB;

using Row = std::array<uint8_t, kRowSize>;

// The last row is filled with the bytes of `first`.
template <typename Visit>
void ForEachRow(const Source& table, const Row& first, Visit visit) {
  for (SourceCursor in(table, {0, table.size()}); in.remaining() != 0;) {
    Row row = first;
    CopyBytes(in.Take(std::min(kRowSize, in.remaining())), row.data());
    visit(row);
  }
}

class Squeezed final : public Source {
 public:
  Squeezed(const Source& table, const Row& first, const Row& differences)
      : size_(table.size()), first_(first) {
    for (size_t column = 0; column < kRowSize; ++column) {
      before_[column] = static_cast<uint8_t>(columns_.size());
      if (differences[column] != 0) columns_.push_back(static_cast<uint8_t>(column));
    }
    kept_ = Buffer(DivideUp(size_, kRowSize) * columns_.size());
    uint8_t* to = kept_.data();
    ForEachRow(table, first, [&](const Row& row) {
      for (const uint8_t column : columns_) *to++ = row[column];
    });
  }

  uint64_t size() const override { return size_; }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    while (!out.empty()) {
      const size_t start = offset % kRowSize;
      const size_t count = std::min(out.size(), kRowSize - start);
      const uint8_t* kept = kept_.data() + (offset / kRowSize * columns_.size());
      std::copy_n(&first_[start], count, out.data());
      for (size_t i = before_[start]; i < columns_.size() && columns_[i] < start + count; ++i)
        out[columns_[i] - start] = kept[i];
      offset += count;
      out = out.subspan(count);
    }
  }

  uint64_t size_;
  Row first_;
  ByteVector columns_;  // Those that differ somewhere.
  Row before_{};        // For each column, how many of those come before it.
  Buffer kept_;
};

}  // namespace

SourcePtr TableInMemory(const Source& table) {
  if (table.size() >= kSmallestSqueezed) {
    const auto first = Load<Row>(table.Head(kRowSize).data());
    Row differences{};
    ForEachRow(table, first, [&](const Row& row) {
      for (size_t column = 0; column < kRowSize; ++column)
        differences[column] |= row[column] ^ first[column];
    });
    if (std::ranges::count(differences, 0) != 0)
      return std::make_shared<Squeezed>(table, first, differences);
  }
  return std::make_shared<MemorySource>(table.Head(SIZE_MAX));
}

}  // namespace lz4sfs
