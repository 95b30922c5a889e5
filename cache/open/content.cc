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

class Framed final : public Content {
 public:
  Framed(Workspace& workspace, FramingPtr framing, std::shared_ptr<SavedEntries> entries,
         Scanning scanning)
      : workspace_(workspace),
        framing_(std::move(framing)),
        entries_(std::move(entries)),
        scanning_(std::move(scanning)) {}

  const ReaderPtr& Reader() const override {
    return reader_.Get([this] {
      return MakeReader(
          std::make_shared<JoinedStream>(FindParts(workspace_, framing_, entries_, scanning_)),
          workspace_.windows, workspace_.pool);
    });
  }

  std::unique_ptr<Decoder> StartDecoder() const override { return StartOwning(framing_); }

  bool ready() const override { return reader_.ready(); }
  bool fine_grained() const override { return false; }

  std::vector<JoinedStream::Part> Parts() const override {
    return static_cast<const JoinedStream&>(Reader()->stream()).parts();
  }

 private:
  Workspace& workspace_;
  FramingPtr framing_;
  std::shared_ptr<SavedEntries> entries_;
  Scanning scanning_;
  mutable Once<ReaderPtr> reader_;
};

}  // namespace

bool Content::Prepare() const {
  Reader();
  bool saved = true;
  for (const JoinedStream::Part& part : Parts()) saved &= part.stream->CompleteShadow();
  return saved;
}

ContentPtr FineGrainedContent(Workspace& workspace, std::function<StreamPtr()> open) {
  return std::make_shared<FineGrained>(workspace, std::move(open));
}

ContentPtr FramedContent(Workspace& workspace, FramingPtr framing,
                         std::shared_ptr<SavedEntries> entries, Scanning scanning) {
  return std::make_shared<Framed>(workspace, std::move(framing), std::move(entries),
                                  std::move(scanning));
}

}  // namespace lz4sfs
