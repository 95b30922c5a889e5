#pragma once

// The text of a JSON string: without its quotes, and with its escapes resolved. Half of a surrogate
// pair becomes U+FFFD, as in jq.

#include <vector>

#include "codec/io/sink.h"
#include "codec/io/source.h"

namespace lz4sfs::json {

// `value` is a value of the checked `document`.
bool IsString(const Source& document, Range value);

void WriteStringText(const Source& document, Range string, Sink& out);

// The same at any offset.
class StringText final : public Source {
 public:
  // Reads the string once. `document` must outlive this.
  StringText(const Source& document, Range string);

  uint64_t size() const override { return size_; }

 private:
  // A place between two characters or escapes.
  struct Mark {
    uint64_t in_text;
    uint64_t in_document;
  };

  void Fill(uint64_t offset, MutableBytes out) const override;

  const Source& document_;
  Range inside_;
  uint64_t size_ = 0;
  std::vector<Mark> marks_;
};

}  // namespace lz4sfs::json
