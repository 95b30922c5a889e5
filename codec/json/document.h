#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "codec/json/known_ends.h"
#include "codec/json/map.h"

namespace lz4sfs::json {

struct Value {
  enum class Kind { kScalar, kArray, kObject, kLines };

  Kind kind = Kind::kScalar;
  Range range;
  size_t depth = 0;

  // The bytes between a container's brackets.
  Range Inside() const {
    return kind == Kind::kLines ? range : Range{range.offset + 1, range.size - 2};
  }
};

struct Child {
  uint64_t index = 0;
  std::string key;
  uint64_t lead = 0;  // Where the child before it ends, or its container's inside starts.
  Value value;
};

// Finds values in checked JSON text, and reads only the runs that its map cannot rule out.
class Document {
 public:
  // Both must outlive the document. `lines` makes an array even of a single top-level value.
  Document(const Source& text, const Map& map, bool lines)
      : text_(text), map_(map), lines_(lines) {}

  const Source& text() const { return text_; }
  Value Root() const;

  // Visits the children from number `first` on, until `visit` returns false.
  using Visit = std::function<bool(const Child&)>;
  void ForEachChild(const Value& container, uint64_t first, const Visit& visit) const;

  // `near` is any child of that container, or null. One just before spares most of the scan.
  std::optional<Child> Element(const Value& container, uint64_t index,
                               const Child* near = nullptr) const;
  // The first child that ends after `offset`.
  std::optional<Child> ChildAround(const Value& container, uint64_t offset) const;
  // The last member with this key, or all of them, in any order.
  std::vector<Child> Members(const Value& object, std::string_view key, bool all) const;
  uint64_t Count(const Value& container) const;

 private:
  class Runs;

  const Source& text_;
  const Map& map_;
  bool lines_;
  mutable KnownEnds ends_;
};

}  // namespace lz4sfs::json
