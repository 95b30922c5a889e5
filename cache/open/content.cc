#include "cache/open/content.h"

#include "cache/open/parts.h"
#include "codec/base/once.h"

namespace lz4sfs {
namespace {

class FineGrained final : public Content {
 public:
  FineGrained(Workspace& workspace, std::function<StreamPtr()> open)
      : workspace_(workspace), open_(std::move(open)) {}

  const ReaderPtr& Reader() const override {
    return reader_.Get([this] { return MakeReader(open_(), workspace_.windows, workspace_.pool); });
  }

  std::unique_ptr<Decoder> StartDecoder() const override {
    return std::make_unique<SourceDecoder>(Reader());
  }

  bool ready() const override { return reader_.ready(); }
  bool fine_grained() const override { return true; }
  std::vector<JoinedStream::Part> Parts() const override { return {}; }

 private:
  Workspace& workspace_;
  std::function<StreamPtr()> open_;
  mutable Once<ReaderPtr> reader_;
};

// Keeps alive the framing that a decoder needs.
class OwningDecoder final : public Decoder {
 public:
  explicit OwningDecoder(FramingPtr framing)
      : framing_(std::move(framing)), inner_(framing_->Start()) {}

  size_t Read(MutableBytes out) override { return inner_->Read(out); }
  Leftovers leftovers() const override { return inner_->leftovers(); }

 private:
  FramingPtr framing_;
  std::unique_ptr<Decoder> inner_;
};

class Framed final : public Content {
 public:
  Framed(Workspace& workspace, FramingPtr framing, std::shared_ptr<SavedEntries> entries,
         std::function<void()> announce_scan, Growth growth)
      : workspace_(workspace),
        framing_(std::move(framing)),
        entries_(std::move(entries)),
        announce_scan_(std::move(announce_scan)),
        growth_(std::move(growth)) {}

  const ReaderPtr& Reader() const override {
    return reader_.Get([this] {
      return MakeReader(std::make_shared<JoinedStream>(
                            FindParts(workspace_, framing_, entries_, announce_scan_, growth_)),
                        workspace_.windows, workspace_.pool);
    });
  }

  std::unique_ptr<Decoder> StartDecoder() const override {
    return std::make_unique<OwningDecoder>(framing_);
  }

  bool ready() const override { return reader_.ready(); }
  bool fine_grained() const override { return false; }

  std::vector<JoinedStream::Part> Parts() const override {
    return static_cast<const JoinedStream&>(Reader()->stream()).parts();
  }

 private:
  Workspace& workspace_;
  FramingPtr framing_;
  std::shared_ptr<SavedEntries> entries_;
  std::function<void()> announce_scan_;
  Growth growth_;
  mutable Once<ReaderPtr> reader_;
};

}  // namespace

ContentPtr FineGrainedContent(Workspace& workspace, std::function<StreamPtr()> open) {
  return std::make_shared<FineGrained>(workspace, std::move(open));
}

ContentPtr FramedContent(Workspace& workspace, FramingPtr framing,
                         std::shared_ptr<SavedEntries> entries, std::function<void()> announce_scan,
                         Growth growth) {
  return std::make_shared<Framed>(workspace, std::move(framing), std::move(entries),
                                  std::move(announce_scan), std::move(growth));
}

}  // namespace lz4sfs
