#include "codec/oci/layer_reader.h"

#include "codec/archive/tar/reader.h"
#include "codec/io/spool.h"

namespace lz4sfs::archives {
namespace {

class TappedDecoder final : public Decoder {
 public:
  TappedDecoder(std::unique_ptr<Decoder> inner, Sink& tap) : inner_(std::move(inner)), tap_(tap) {}

  size_t Read(MutableBytes out) override {
    const size_t count = inner_->Read(out);
    tap_.Write(out.first(count));
    return count;
  }

 private:
  std::unique_ptr<Decoder> inner_;
  Sink& tap_;
};

}  // namespace

LayerFacts ReadLayer(const SourcePtr& blob, const Digest& tar_digest, const VisitMember& visit) {
  LayerFacts facts{Sniff(*blob, "").stream, 0};
  const FramingPtr framing = OpenFraming(facts.compression, blob, {});
  Sha256 hash;
  FunctionSink tap([&](Bytes bytes) {
    hash.Update(bytes);
    facts.tar_size += bytes.size();
  });
  TarReader reader(std::make_unique<TappedDecoder>(
                       framing ? framing->Start() : std::make_unique<SourceDecoder>(blob), tap),
                   true);
  ForEachMember(reader, [&](const image::Member& member) { visit(reader, member); });
  if (hash.Finish() != tar_digest)
    FailDamaged("damaged: it does not match the digest in the image's configuration");
  return facts;
}

Digest DigestOf(const Source& source) {
  Sha256 hash;
  FunctionSink sink([&](Bytes bytes) { hash.Update(bytes); });
  Copy(source, {0, source.size()}, sink);
  return hash.Finish();
}

}  // namespace lz4sfs::archives
