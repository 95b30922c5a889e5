#pragma once

#include <optional>
#include <string>
#include <vector>

#include "codec/io/sink.h"
#include "codec/json/document.h"

namespace lz4sfs::json {

// The elements [begin, end) of an array; as in Python, a slice may reach past its end.
struct Slice {
  uint64_t begin = 0;
  uint64_t end = UINT64_MAX;
};

// Parses "A:B", where either number may be left out. Throws kUsage.
Slice ParseSlice(std::string_view text);

// The steps of an RFC 6901 pointer. Throws kUsage.
std::vector<std::string> ParsePointer(std::string_view pointer);
// One step as it is written in a pointer.
std::string EscapeStep(std::string_view step);

struct Query {
  std::string pointer;
  std::optional<Slice> slice;
  std::vector<std::string> excludes;  // Pointers, from the document's root.
  bool raw = false;                   // A string is written as its text.
};

// Writes the value in its original bytes. All pointers are checked before anything is written.
void WriteValue(const Document& document, const Query& query, Sink& out);

// Visits the children of the value, or of its slice.
void ListChildren(const Document& document, const Query& query,
                  const std::function<void(const Value& parent, const Child&)>& visit);

}  // namespace lz4sfs::json
