#include "codec/archive/member_spans.h"

namespace lz4sfs::archives {
namespace {

constexpr std::string_view kSpansSection = "spans";

class ChainDecoder final : public Decoder {
 public:
  ChainDecoder(const Framing& framing, SpanTable table)
      : framing_(framing), spans_(std::move(table.spans)) {}

  size_t Read(MutableBytes out) override {
    while (true) {
      if (const size_t count = current_ != nullptr ? current_->Read(out) : 0) return count;
      if (next_ == spans_.size()) return 0;
      current_ = framing_.Resume(spans_[next_++], {});
    }
  }

 private:
  const Framing& framing_;
  std::vector<Span> spans_;
  size_t next_ = 0;
  std::unique_ptr<Decoder> current_;
};

}  // namespace

bool HasSpans(const lz4s::v2::SectionReader& list) { return list.Has(kSpansSection); }

void SaveSpans(const SpanTable& table, lz4s::v2::SectionWriter& list) {
  list.AddSection(kSpansSection, lz4s::v2::SectionWriter::Need::kRequired,
                  RecordBytes(table.spans));
}

MemberFraming::MemberFraming(const lz4s::v2::SectionReader& list)
    : saved_(list.Section(kSpansSection)) {}

std::unique_ptr<Decoder> MemberFraming::Start() const {
  return std::make_unique<ChainDecoder>(*this, DecodeSpans(*saved_));
}

}  // namespace lz4sfs::archives
