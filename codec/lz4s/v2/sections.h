#pragma once

// Named tables: in a version 2 file, or only in memory.

#include <map>
#include <string>
#include <string_view>

#include "codec/io/source.h"

namespace lz4sfs::lz4s::v2 {

class SectionReader {
 public:
  virtual ~SectionReader() = default;

  virtual bool Has(std::string_view name) const = 0;
  // Its bytes, read in place. Throws kDamaged if there is no such section.
  virtual SourcePtr Section(std::string_view name) const = 0;
};

class SectionWriter {
 public:
  enum class Need { kOptional, kRequired };

  virtual ~SectionWriter() = default;

  virtual void AddSection(std::string_view name, Need need, const Source& bytes) = 0;
  void AddSection(std::string_view name, Need need, Bytes bytes);
};

[[noreturn]] void FailNoSection(std::string_view name);

class MemorySections final : public SectionReader, public SectionWriter {
 public:
  using SectionWriter::AddSection;

  bool Has(std::string_view name) const override { return sections_.contains(name); }
  SourcePtr Section(std::string_view name) const override;
  void AddSection(std::string_view name, Need need, const Source& bytes) override;

 private:
  std::map<std::string, SourcePtr, std::less<>> sections_;
};

}  // namespace lz4sfs::lz4s::v2
