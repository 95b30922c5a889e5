#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <span>
#include <string_view>
#include <type_traits>
#include <vector>

#include "codec/base/error.h"

namespace lz4sfs {

static_assert(std::endian::native == std::endian::little && sizeof(size_t) == 8,
              "lz4sfs needs a little-endian 64-bit machine");

using Bytes = std::span<const uint8_t>;
using MutableBytes = std::span<uint8_t>;
using ByteVector = std::vector<uint8_t>;

inline constexpr size_t kKiB = size_t{1} << 10;
inline constexpr size_t kMiB = size_t{1} << 20;
inline constexpr size_t kGiB = size_t{1} << 30;

struct Range {
  uint64_t offset = 0;
  uint64_t size = 0;

  uint64_t end() const { return offset + size; }
  // True if the range lies in [0, total). Safe for any values, so it can vet stored ones.
  bool Within(uint64_t total) const { return offset <= total && size <= total - offset; }
  // The part of the range that lies in [0, total).
  Range Below(uint64_t total) const {
    const uint64_t begin = std::min(offset, total);
    return {begin, std::min(size, total - begin)};
  }
  bool operator==(const Range&) const = default;
};

constexpr uint64_t DivideUp(uint64_t value, uint64_t unit) {
  return (value / unit) + (value % unit != 0 ? 1 : 0);
}
constexpr uint64_t RoundDown(uint64_t value, uint64_t unit) { return value - (value % unit); }
constexpr uint64_t RoundUp(uint64_t value, uint64_t unit) { return DivideUp(value, unit) * unit; }

inline Bytes AsBytes(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}
inline std::string_view AsText(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// The bytes of a record, or of an array of them, that is stored as it stands in memory.
template <typename T>
Bytes BytesOf(const T& record) {
  static_assert(std::has_unique_object_representations_v<T>, "padding would be stored");
  return {reinterpret_cast<const uint8_t*>(&record), sizeof record};
}
template <typename T>
Bytes RecordBytes(const std::vector<T>& records) {
  static_assert(std::has_unique_object_representations_v<T>, "padding would be stored");
  return {reinterpret_cast<const uint8_t*>(records.data()), records.size() * sizeof(T)};
}

template <typename T>
T Load(const uint8_t* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename T>
void Store(uint8_t* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

template <typename T>
void Append(ByteVector& out, T value) {
  out.resize(out.size() + sizeof value);
  Store(out.data() + out.size() - sizeof value, value);
}

inline void AppendBytes(ByteVector& out, Bytes bytes) {
  out.insert(out.end(), bytes.begin(), bytes.end());
}

// Returns the end of the copy. With libstdc++ 12, std::ranges::copy moves const bytes one by one.
inline uint8_t* CopyBytes(Bytes from, uint8_t* to) {
  return std::copy_n(from.data(), from.size(), to);
}

// Copies as much of `from` as fits into `to`, takes that off `from`, and returns the count.
inline size_t MoveFront(Bytes& from, MutableBytes to) {
  const size_t count = std::min(from.size(), to.size());
  std::copy_n(from.data(), count, to.data());
  from = from.subspan(count);
  return count;
}

inline bool AllZero(Bytes bytes) {
  return bytes.empty() ||
         (bytes[0] == 0 && std::memcmp(bytes.data(), bytes.data() + 1, bytes.size() - 1) == 0);
}

// Takes fields off the front of stored bytes. Running out of them is damage.
class ByteReader {
 public:
  // `what` names the structure in messages, and must outlive the reader.
  ByteReader(Bytes bytes, std::string_view what) : rest_(bytes), what_(what) {}

  Bytes TakeBytes(uint64_t count) {
    if (count > rest_.size()) FailDamaged("damaged: {} ends too early", what_);
    const Bytes taken = rest_.first(count);
    rest_ = rest_.subspan(count);
    return taken;
  }

  template <typename T>
  T Take() {
    return Load<T>(TakeBytes(sizeof(T)).data());
  }

  bool empty() const { return rest_.empty(); }
  size_t remaining() const { return rest_.size(); }

 private:
  Bytes rest_;
  std::string_view what_;
};

// Heap bytes that start uninitialised: for large buffers that are about to be overwritten.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(size_t size)
      : data_(std::make_unique_for_overwrite<uint8_t[]>(size)), size_(size) {}
  Buffer(Buffer&& other) noexcept
      : data_(std::move(other.data_)), size_(std::exchange(other.size_, 0)) {}
  Buffer& operator=(Buffer&& other) noexcept {
    data_ = std::move(other.data_);
    size_ = std::exchange(other.size_, 0);
    return *this;
  }

  uint8_t* data() { return data_.get(); }
  const uint8_t* data() const { return data_.get(); }
  size_t size() const { return size_; }
  MutableBytes span() { return {data(), size_}; }
  Bytes span() const { return {data(), size_}; }

  // Returns the first `size` bytes, growing if need be. Growing loses the contents.
  MutableBytes Scratch(size_t size) {
    if (size > size_) *this = Buffer(size);
    return {data(), size};
  }

  // Forgets all but the first `size` bytes.
  void Shrink(size_t size) { size_ = std::min(size_, size); }

 private:
  std::unique_ptr<uint8_t[]> data_;
  size_t size_ = 0;
};

using SharedBuffer = std::shared_ptr<const Buffer>;

}  // namespace lz4sfs
