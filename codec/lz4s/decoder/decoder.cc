#include "codec/lz4s/decoder/decoder.h"

#include <array>
#include <cstdlib>
#include <utility>

namespace lz4sfs::lz4s {
namespace {

// Decodes one token with every check and no stray write: for the two ends of a lane.
DecodeStatus CarefulStep(Lane& lane, CopySources sources) {
  Token token;
  const uint8_t* next = ParseToken(lane.in, lane.in_end, token);
  if (next == nullptr || token.decoded_size() == 0 || token.copy_count > token.offset ||
      token.decoded_size() > static_cast<size_t>(lane.out_end - lane.out)) {
    return DecodeStatus::kBadToken;
  }
  const uint8_t* source = nullptr;
  if (token.offset > kWindowSize) {
    if (sources.dictionary == nullptr) return DecodeStatus::kBadToken;
    source = sources.dictionary + (token.offset - kFirstDictionaryOffset);
  } else {
    if (token.offset > static_cast<size_t>(lane.in - sources.floor))
      return DecodeStatus::kBeforeFloor;
    source = lane.in - token.offset;
  }
  lane.out = std::copy_n(token.literals, token.literal_count, lane.out);
  lane.out = std::copy_n(source, token.copy_count, lane.out);
  lane.in = next;
  return DecodeStatus::kOk;
}

// The kernels differ only in the width of this move. Everything up to DecodeLanes is inlined into
// one function for each instruction set, which gives the compiler leave to use its registers.
template <size_t kVector, size_t kCount>
[[gnu::always_inline]] inline void Move(uint8_t* to, const uint8_t* from) {
  using Vector [[gnu::vector_size(std::min(kVector, kCount)), gnu::aligned(1), gnu::may_alias]] =
      uint8_t;
#pragma GCC unroll 16
  for (size_t at = 0; at < kCount; at += sizeof(Vector)) {
    *reinterpret_cast<Vector*>(to + at) = *reinterpret_cast<const Vector*>(from + at);
  }
}

// A fast step always moves this many bytes of literals and of the copy, so that the usual token
// costs no branch; a longer count moves the most that any token can hold.
constexpr size_t kUsualLiterals = 16;
constexpr size_t kUsualCopy = 64;
constexpr size_t kLongMove = 256;
// A step writes at most this far past the lane's output position: 255 literals, then a copy of
// which the count has been checked to be short.
constexpr size_t kOutputMargin = kMaxTokenOutput + 1 + kUsualCopy;
static_assert(kDecoderSlack >= 2 + kLongMove + 4);

// Decodes the token at `in`, which is a window's size or more past the floor and before the lane's
// end, into at least kOutputMargin bytes of room. False if it breaks the rules.
template <size_t kVector, bool kHasDictionary>
[[gnu::always_inline]] inline bool FastStep(const uint8_t*& in, uint8_t*& out,
                                            uintptr_t dictionary) {
  const uint8_t* token = in;
  const size_t first = *token;
  size_t literal_count = first >> 4;
  const uint8_t* tail = token + 1;
  if (literal_count == kExtendedCount) [[unlikely]] {
    literal_count += *tail++;
    if (literal_count > kMaxTokenOutput) return false;
    Move<kVector, 64>(out, tail);
    if (literal_count > 64) Move<kVector, kLongMove - 64>(out + 64, tail + 64);
  } else {
    Move<kVector, kUsualLiterals>(out, tail);
  }
  tail += literal_count;
  out += literal_count;

  size_t copy_count = first & 15;
  if (copy_count == 0) [[unlikely]] {
    in = tail;
    return first != 0;
  }
  const size_t extended = (copy_count + 1) >> 4;
  copy_count += *tail & (0 - extended);
  const size_t offset = Load<uint16_t>(tail + extended);
  in = tail + extended + 2;

  uintptr_t source = reinterpret_cast<uintptr_t>(token) - offset;
  if constexpr (kHasDictionary) {
    // Data mixes the two kinds of copy at random. Written as a condition, GCC makes this a branch.
    const auto in_dictionary =
        static_cast<uintptr_t>(static_cast<intptr_t>(kWindowSize - offset) >> 63);
    source ^= (source ^ (dictionary + offset)) & in_dictionary;
  } else if (offset > kWindowSize) [[unlikely]] {
    return false;
  }
  if (copy_count > offset || literal_count + copy_count > kMaxTokenOutput) [[unlikely]]
    return false;
  const auto* from = reinterpret_cast<const uint8_t*>(source);  // NOLINT(performance-no-int-to-ptr)
  Move<kVector, kUsualCopy>(out, from);
  if (copy_count > kUsualCopy) [[unlikely]] {
    if (literal_count <= kUsualCopy) {
      Move<kVector, kLongMove - kUsualCopy>(out + kUsualCopy, from + kUsualCopy);
    } else {
      std::memcpy(out, from, copy_count);
    }
  }
  out += copy_count;
  return true;
}

// Steps all `lanes` in turn until one of them comes near its end.
template <size_t kVector, bool kHasDictionary, size_t... kIndex>
[[gnu::always_inline]] inline bool RunAbreast(Lane* lanes, uintptr_t dictionary,
                                              std::index_sequence<kIndex...> /*unused*/) {
  std::array in{lanes[kIndex].in...};
  std::array out{lanes[kIndex].out...};
  if (((lanes[kIndex].out_end - out[kIndex] <= static_cast<ptrdiff_t>(kOutputMargin)) || ...))
    return true;
  const std::array in_end{lanes[kIndex].in_end...};
  const std::array out_limit{(lanes[kIndex].out_end - kOutputMargin)...};
  while (((in[kIndex] < in_end[kIndex] && out[kIndex] <= out_limit[kIndex]) && ...)) {
    if (!(FastStep<kVector, kHasDictionary>(in[kIndex], out[kIndex], dictionary) && ...))
        [[unlikely]]
      return false;
  }
  ((lanes[kIndex].in = in[kIndex], lanes[kIndex].out = out[kIndex]), ...);
  return true;
}

template <size_t kVector, bool kHasDictionary>
[[gnu::always_inline]] inline DecodeStatus DecodeLanes(std::span<const Lane> all,
                                                       CopySources sources) {
  const uintptr_t dictionary =
      reinterpret_cast<uintptr_t>(sources.dictionary) - kFirstDictionaryOffset;
  for (size_t first = 0; first < all.size(); first += kLaneCount) {
    std::array<Lane, kLaneCount> group{};
    const std::span lanes(group.data(), std::min(kLaneCount, all.size() - first));
    std::ranges::copy(all.subspan(first, lanes.size()), lanes.begin());

    for (Lane& lane : lanes) {
      while (lane.in < lane.in_end && static_cast<size_t>(lane.in - sources.floor) < kWindowSize) {
        if (const auto status = CarefulStep(lane, sources); status != DecodeStatus::kOk)
          return status;
      }
    }
    if (lanes.size() == kLaneCount &&
        !RunAbreast<kVector, kHasDictionary>(lanes.data(), dictionary,
                                             std::make_index_sequence<kLaneCount>())) {
      return DecodeStatus::kBadToken;
    }
    for (Lane& lane : lanes) {
      if (!RunAbreast<kVector, kHasDictionary>(&lane, dictionary, std::make_index_sequence<1>())) {
        return DecodeStatus::kBadToken;
      }
      while (lane.in < lane.in_end) {
        if (const auto status = CarefulStep(lane, sources); status != DecodeStatus::kOk)
          return status;
      }
      if (lane.in != lane.in_end || lane.out != lane.out_end) return DecodeStatus::kBadToken;
    }
  }
  return DecodeStatus::kOk;
}

template <size_t kVector>
[[gnu::always_inline]] inline DecodeStatus Decode(std::span<const Lane> lanes,
                                                  CopySources sources) {
  return sources.dictionary != nullptr ? DecodeLanes<kVector, true>(lanes, sources)
                                       : DecodeLanes<kVector, false>(lanes, sources);
}

// Sixteen bytes are a vector on every 64-bit machine: SSE2 on x86, NEON on Arm.
DecodeStatus DecodePortable(std::span<const Lane> lanes, CopySources sources) {
  return Decode<16>(lanes, sources);
}

#ifdef __x86_64__
[[gnu::target("avx2,bmi2")]] DecodeStatus DecodeAvx2(std::span<const Lane> lanes,
                                                     CopySources sources) {
  return Decode<32>(lanes, sources);
}

[[gnu::target("avx512f,avx512bw,bmi2")]] DecodeStatus DecodeAvx512(std::span<const Lane> lanes,
                                                                   CopySources sources) {
  return Decode<64>(lanes, sources);
}

bool HasAvx2() { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"); }
bool HasAvx512() { return HasAvx2() && __builtin_cpu_supports("avx512bw"); }
#endif

constexpr std::array kKernels = {
#ifdef __x86_64__
    Kernel{"avx512", HasAvx512, DecodeAvx512},
    Kernel{"avx2", HasAvx2, DecodeAvx2},
#endif
    Kernel{"portable", [] { return true; }, DecodePortable},
};

const Kernel& ChooseKernel() {
  const char* forced = std::getenv("LZ4SFS_KERNEL");
  for (const Kernel& kernel : kKernels) {
    if (kernel.supported() && (forced == nullptr || kernel.name == forced)) return kernel;
  }
  Fail(ErrorKind::kUsage, "LZ4SFS_KERNEL names no decoder kernel that this processor runs");
}

}  // namespace

std::span<const Kernel> Kernels() { return kKernels; }

const Kernel& ActiveKernel() {
  static const Kernel& kernel = ChooseKernel();
  return kernel;
}

}  // namespace lz4sfs::lz4s
