#include "codec/lz4s/v2/sections.h"

#include "codec/io/table_in_memory.h"

namespace lz4sfs::lz4s::v2 {
namespace {

class BorrowedSource final : public Source {
 public:
  explicit BorrowedSource(Bytes bytes) : bytes_(bytes) {}
  uint64_t size() const override { return bytes_.size(); }

 private:
  void Fill(uint64_t offset, MutableBytes out) const override {
    std::copy_n(&bytes_[offset], out.size(), out.data());
  }

  Bytes bytes_;
};

}  // namespace

void SectionWriter::AddSection(std::string_view name, Need need, Bytes bytes) {
  AddSection(name, need, BorrowedSource(bytes));
}

void FailNoSection(std::string_view name) {
  FailDamaged("damaged: the section '{}' is missing", name);
}

SourcePtr MemorySections::Section(std::string_view name) const {
  const auto found = sections_.find(name);
  if (found == sections_.end()) FailNoSection(name);
  return found->second;
}

void MemorySections::AddSection(std::string_view name, Need /*need*/, const Source& bytes) {
  sections_.emplace(name, TableInMemory(bytes));
}

}  // namespace lz4sfs::lz4s::v2
