#include "cache/open/parts.h"

namespace lz4sfs {
namespace {

// Each may hold descriptors. Past this count, all later members are one part.
constexpr size_t kMostSavedParts = 32;

class PartFinder {
 public:
  PartFinder(Workspace& workspace, const FramingPtr& framing,
             const std::shared_ptr<SavedEntries>& entries, const Scanning& scanning)
      : workspace_(workspace),
        whole_{0, framing, entries},
        scanning_(scanning),
        growth_(scanning.growth),
        parts_(growth_.earlier) {}

  std::vector<JoinedStream::Part> Run() {
    DropShortEnd();
    Piece rest = PieceOf(end(), size());
    if (rest.framing == nullptr) {
      parts_.clear();
      rest = whole_;
    }
    while (!AddIfKnown(rest)) {
      if (TakeEarlierStart(rest)) continue;
      scanning_.announce();
      Scan(rest);
      break;
    }
    return std::move(parts_);
  }

 private:
  struct Piece {
    uint64_t start;
    FramingPtr framing;  // Null if no member starts here.
    std::shared_ptr<SavedEntries> entries;
  };

  uint64_t size() const { return whole_.entries->source()->size(); }
  uint64_t end() const { return parts_.empty() ? 0 : parts_.back().stored_end; }

  // A file that gets a line at a time must not get a part for each. So the last parts are scanned
  // again with what is new, as long as they are no larger than that. The first never is.
  void DropShortEnd() {
    while (parts_.size() > 1 && end() - parts_[parts_.size() - 2].stored_end <= size() - end())
      parts_.pop_back();
  }

  Piece PieceOf(uint64_t start, uint64_t stop) const {
    if (start == 0 && stop == size()) return whole_;
    const SourcePtr slice =
        std::make_shared<SliceSource>(whole_.entries->source(), Range{start, stop - start});
    return {start, growth_.open(slice),
            std::make_shared<SavedEntries>(workspace_.disk, workspace_.windows, slice,
                                           workspace_.options.read, false)};
  }

  void Add(const Piece& piece, SpanIndex index) {
    parts_.push_back({piece.start + piece.entries->source()->size(),
                      std::make_shared<SpanStream>(piece.framing, std::move(index), piece.entries,
                                                   workspace_.seek_tools())});
  }

  bool AddIfKnown(const Piece& piece) {
    std::optional<SpanIndex> index = FindSpans(*piece.framing, *piece.entries);
    if (index) Add(piece, std::move(*index));
    return index.has_value();
  }

  // If the start of `rest` was once all of it, and has a saved index, that becomes a part.
  bool TakeEarlierStart(Piece& rest) {
    if (!growth_.open || parts_.size() >= kMostSavedParts || rest.entries->source()->remote())
      return false;
    const uint64_t earlier = rest.entries->NotedSize().value_or(0);
    if (earlier == 0 || earlier >= size() - rest.start) return false;
    Piece later = PieceOf(rest.start + earlier, size());
    if (later.framing == nullptr) return false;
    const Piece first = PieceOf(rest.start, later.start);
    const lz4s::v2::ContainerPtr saved =
        first.framing != nullptr ? LoadSavedIndex(*first.entries) : nullptr;
    if (saved == nullptr) return false;
    Add(first, {LoadSpans(*saved)});
    rest = std::move(later);
    return true;
  }

  void Scan(const Piece& piece) {
    // A short end of a file that grows will soon be another.
    const bool save_small =
        workspace_.options.save_small_indexes && (growth_.earlier.empty() || piece.start == 0);
    const auto build = [&] {
      return BuildSpans(*piece.framing, piece.entries, save_small, scanning_.most_size);
    };
    Add(piece, piece.start == 0
                   ? build()
                   : InContext(fmt::format("counting from byte {}", piece.start), build));
    if (growth_.open && parts_.back().stream->size() > kSmallStreamSize) piece.entries->NoteSize();
  }

  Workspace& workspace_;
  Piece whole_;
  const Scanning& scanning_;
  const Growth& growth_;
  std::vector<JoinedStream::Part> parts_;
};

}  // namespace

std::vector<JoinedStream::Part> FindParts(Workspace& workspace, const FramingPtr& framing,
                                          const std::shared_ptr<SavedEntries>& entries,
                                          const Scanning& scanning) {
  return PartFinder(workspace, framing, entries, scanning).Run();
}

}  // namespace lz4sfs
