// ISA-L has no call that stops at the end of a block. So a block that is to end in a restart point
// is declared the last one, in the library's public state, and decoding starts afresh after it.

#include "codec/gzip/inflater.h"

#include <isa-l/igzip_lib.h>
#include <libdeflate.h>

#include <array>

#include "codec/base/per_thread.h"

namespace lz4sfs::gzip {
namespace {

constexpr size_t kHistorySize = 32 * kKiB;
// A context is this flag, the count of bits of the byte before that belong to the next block, and
// that byte shifted left by 8.
constexpr uint64_t kInsideStream = 8;

class WholeInflater {
 public:
  WholeInflater() : handle_(libdeflate_alloc_decompressor(), libdeflate_free_decompressor) {
    if (handle_ == nullptr) throw std::bad_alloc();
  }
  libdeflate_decompressor* get() const { return handle_.get(); }

 private:
  std::unique_ptr<libdeflate_decompressor, void (*)(libdeflate_decompressor*)> handle_;
};

// What the library has decoded into its own buffer, and has yet to hand out.
size_t Pending(const inflate_state& state) {
  return static_cast<size_t>(state.tmp_out_valid - state.tmp_out_processed);
}

}  // namespace

bool InflateWhole(Bytes stored, MutableBytes out) {
  static const PerThread<WholeInflater> inflater;
  return libdeflate_deflate_decompress(inflater->get(), stored.data(), stored.size(), out.data(),
                                       out.size(), nullptr) == LIBDEFLATE_SUCCESS;
}

struct Inflater::State {
  inflate_state library;
  std::array<uint8_t, 2 * kHistorySize> history;
};

Inflater::Inflater(SourceCursor& in) : in_(in), state_(std::make_unique_for_overwrite<State>()) {}

Inflater::~Inflater() = default;

void Inflater::Begin(uint64_t context, Bytes history) {
  inflate_state& library = state_->library;
  isal_inflate_init(&library);
  library.read_in_length = static_cast<int32_t>(context % kInsideStream);
  library.read_in = static_cast<uint8_t>(context >> 8) >> (8 - library.read_in_length);
  history = history.last(std::min(history.size(), kHistorySize));
  if (!history.empty()) std::memmove(state_->history.data(), history.data(), history.size());
  history_end_ = history.size();
  isal_inflate_set_dict(&library, state_->history.data(), static_cast<uint32_t>(history_end_));
  held_ = 0;
  ended_ = stopping_ = wants_point_ = false;
}

Bytes Inflater::History() const {
  return Bytes(state_->history).first(history_end_).last(std::min(history_end_, kHistorySize));
}

void Inflater::Remember(Bytes decoded) {
  decoded = decoded.last(std::min(decoded.size(), kHistorySize));
  uint8_t* start = state_->history.data();
  if (decoded.size() > state_->history.size() - history_end_) {
    const Bytes kept = History().last(kHistorySize - decoded.size());
    history_end_ = static_cast<size_t>(CopyBytes(kept, start) - start);
  }
  history_end_ = static_cast<size_t>(CopyBytes(decoded, start + history_end_) - start);
}

size_t Inflater::Step(MutableBytes out) {
  inflate_state& library = state_->library;
  const bool had_input = library.block_state != ISAL_BLOCK_INPUT_DONE;
  const Bytes ahead = in_.Peek(held_ + 1).subspan(held_);
  library.next_in = const_cast<uint8_t*>(ahead.data());  // It only reads them.
  library.avail_in = static_cast<uint32_t>(ahead.size());
  library.next_out = out.data();
  library.avail_out = static_cast<uint32_t>(out.size());
  const int status = isal_inflate(&library);
  // On finishing, some versions give whole bytes back.
  const size_t taken = held_ + ahead.size() - library.avail_in;
  held_ = std::min(taken, sizeof library.read_in);
  in_.Skip(taken - held_);
  if (status != ISAL_DECOMP_OK)
    FailDamaged("damaged: invalid deflate data near byte {}", in_.position());
  if (had_input && library.block_state == ISAL_BLOCK_INPUT_DONE)
    stop_bit_ = (8 * (in_.position() + held_)) - static_cast<uint64_t>(library.read_in_length);
  const size_t count = out.size() - library.avail_out;
  Remember(out.first(count));
  return count;
}

void Inflater::Finish() {
  if (!stopping_) {
    in_.Skip(held_ - std::min(held_, static_cast<size_t>(state_->library.read_in_length / 8)));
    ended_ = true;
    return;
  }
  in_.Skip((stop_bit_ / 8) - in_.position());
  const uint64_t bits = (8 - (stop_bit_ % 8)) % 8;
  context_ = kInsideStream | bits | (bits != 0 ? uint64_t{in_.Take<uint8_t>()} << 8 : 0);
  Begin(*context_, History());
}

size_t Inflater::Read(MutableBytes out) {
  inflate_state& library = state_->library;
  out = out.first(std::min(out.size(), kGiB));
  size_t count = 0;
  while (count == 0 && !ended_) {
    context_.reset();
    const bool starved = in_.remaining() == held_;
    const size_t pending = Pending(library);
    // On finishing, some versions forget their place within the byte. The library does not finish
    // while it has a byte to hand out, so one is held back until that place is known.
    const bool holds_back = wants_point_ && library.block_state != ISAL_BLOCK_INPUT_DONE;
    if (holds_back && pending != 0 && library.bfinal == 0 &&
        (library.block_state == ISAL_BLOCK_CODED || library.block_state == ISAL_BLOCK_TYPE0)) {
      library.bfinal = 1;
      stopping_ = true;
    }
    const bool all = !holds_back || (!stopping_ && pending != 0);
    count =
        Step(all ? out : out.first(std::min(out.size(), pending - std::min<size_t>(pending, 1))));
    if (library.block_state == ISAL_BLOCK_FINISH) {
      Finish();
    } else if (count == 0 && starved && Pending(library) == pending &&
               library.block_state != ISAL_BLOCK_INPUT_DONE) {
      FailTruncated();
    }
  }
  return count;
}

std::optional<RestartPoint> Inflater::Mark() {
  wants_point_ = !context_;
  if (!context_) return std::nullopt;
  const Bytes history = History();
  return RestartPoint{in_.position(), *context_, {history.begin(), history.end()}};
}

}  // namespace lz4sfs::gzip
