#pragma once

#include <vector>

#include "codec/io/spool.h"
#include "codec/json/document.h"

namespace lz4sfs::json {

// Finds the members of one object by their keys, each in one step. A large one keeps its table in a
// temporary file. For any number of threads.
class KeyIndex {
 public:
  // Reads all keys. `document` must outlive the index.
  KeyIndex(const Document& document, const Value& object);

  // The last member with this key. `near` is as for Document::Element.
  std::optional<Child> Find(std::string_view key, const Child* near) const;
  // True if a later member has the same key.
  bool IsOverridden(const Child& member) const;

  uint64_t table_size() const { return sorted_.size(); }

 private:
  struct Record {
    auto operator<=>(const Record&) const = default;

    uint64_t hash;
    uint64_t rank;  // UINT64_MAX less the member's index, so that the last comes first.
  };

  void Merge(const Spool& runs);
  void Add(const Record& record);
  // The same as Find, among the members from number `first` on.
  std::optional<Child> FindFrom(uint64_t first, std::string_view key, const Child* near) const;

  const Document& document_;
  Value object_;
  Spool sorted_;
  std::vector<uint64_t> page_starts_;  // The first hash of each page of the table.
  uint64_t last_hash_ = 0;
  bool has_equal_hashes_ = false;
};

}  // namespace lz4sfs::json
