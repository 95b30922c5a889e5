#pragma once

#include <deque>
#include <string>
#include <vector>

#include "codec/io/spool.h"
#include "codec/json/map.h"
#include "codec/json/scanner.h"
#include "codec/lz4s/v2/container_writer.h"

namespace lz4sfs::json {

struct MapOptions {
  double share = 0.01;              // The map is at most this share of the document...
  uint64_t most_size = UINT64_MAX;  // ...and at most this size.
  bool lines = false;               // Even one top-level value, or none, is an array of records.

  // For a document whose size is known, a limit in bytes can stand in for the share.
  MapOptions For(uint64_t document_size) const {
    if (most_size == UINT64_MAX) return *this;
    return {std::min(1.0, static_cast<double>(most_size) / static_cast<double>(document_size + 1)),
            most_size, lines};
  }
};

// True for the names that JSON Lines files go by.
bool IsLinesName(std::string_view name);

// Checks the JSON text that is written to it, and builds its map in bounded memory.
class MapBuilder final : public Sink, private Scanner::Listener {
 public:
  explicit MapBuilder(const MapOptions& options);

  void Write(Bytes bytes) override;
  void Finish(lz4s::v2::ContainerWriter& out);

  // After a fault: where the last whole top-level value ends, or 0; and a map that is good for the
  // text up to there.
  uint64_t whole_size() const { return whole_size_; }
  void WriteMap(lz4s::v2::ContainerWriter& out);

 private:
  struct Level {
    uint64_t container = 0;
    uint64_t run_start = 0;
    uint64_t count = 0;
    uint64_t count_before_run = 0;
    size_t first_hash = 0;
    uint16_t order = 0;
    std::string last_key;
    // The checkpoints of this depth: pieces of `spilled_`, and then those at hand.
    std::vector<Range> pieces;
    std::vector<Checkpoint> checkpoints;
  };

  void OnOpen(uint64_t offset) override;
  void OnKey(std::string_view key) override;
  void OnClose() override;
  void OnValue(uint64_t end) override;
  void EndRun(Level& level, uint64_t end);

  MapOptions options_;
  uint64_t stride_;
  Scanner scanner_{*this};
  ByteVector head_;
  std::vector<Level> levels_{1};
  uint64_t whole_size_ = 0;
  size_t depth_ = 0;
  size_t mapped_depths_ = 0;
  std::vector<uint64_t> hashes_;  // Of the keys of the open runs, outermost first.
  uint64_t used_ = sizeof(MapHeader);
  Spool spilled_;
  Spool filters_;
};

}  // namespace lz4sfs::json
