#include "codec/lz4s/decoder/decoder.h"

#include <array>
#include <cstdlib>
#include <utility>

#include "codec/lz4s/decoder/fast_step.h"

namespace lz4sfs::lz4s {
namespace {

// Decodes one token with every check and no stray write: for a lane that starts near the floor.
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

// Steps all `lanes` in turn, kSteps times between two looks at their ends, until one of them comes
// near its end.
template <StepKind kKind, size_t kSteps, size_t... kIndex>
[[gnu::always_inline]] inline bool RunAbreast(Lane* lanes, uintptr_t dictionary,
                                              std::index_sequence<kIndex...> /*unused*/) {
  constexpr ptrdiff_t kInMargin = (kSteps - 1) * kLongestToken;
  constexpr ptrdiff_t kOutMargin = ((kSteps - 1) * kMaxTokenOutput) + kStepRoom;
  if (((lanes[kIndex].in_end - lanes[kIndex].in <= kInMargin ||
        lanes[kIndex].out_end - lanes[kIndex].out <= kOutMargin) ||
       ...)) {
    return true;
  }
  std::array at{Cursor(lanes[kIndex].in, lanes[kIndex].out)...};
  const std::array in_limit{(lanes[kIndex].in_end - kInMargin)...};
  const std::array out_limit{(lanes[kIndex].out_end - kOutMargin)...};
  while (((at[kIndex].in < in_limit[kIndex] && at[kIndex].out < out_limit[kIndex]) && ...)) {
#pragma GCC unroll 2
    for (size_t step = 0; step < kSteps; ++step) {
      if (!(FastStep<kKind>(at[kIndex], dictionary) && ...)) [[unlikely]]
        return false;
    }
  }
  ((lanes[kIndex].in = at[kIndex].in, lanes[kIndex].out = at[kIndex].out), ...);
  return true;
}

// The last tokens are decoded aside, where their wide moves harm nothing.
template <StepKind kKind>
[[gnu::always_inline]] inline bool FinishLane(Lane& lane, uintptr_t dictionary) {
  if (!RunAbreast<kKind, 1>(&lane, dictionary, std::make_index_sequence<1>())) return false;
  const auto left = static_cast<size_t>(lane.out_end - lane.out);
  if (left > kStepRoom) return false;
  static_assert(kPartialSlack >= kStepRoom);
  if (lane.partial) return lane.in <= lane.in_end;
  std::array<uint8_t, 2 * kStepRoom> aside;
  Cursor at(lane.in, aside.data());
  while (at.in < lane.in_end && at.out < &aside[left]) {
    if (!FastStep<kKind>(at, dictionary)) return false;
  }
  if (at.in != lane.in_end || at.out != &aside[left]) return false;
  std::copy_n(aside.data(), left, lane.out);
  return true;
}

template <StepKind kKind>
[[gnu::always_inline]] inline bool RunLanes(std::span<Lane> lanes, CopySources sources) {
  const uintptr_t dictionary =
      reinterpret_cast<uintptr_t>(sources.dictionary) - kFirstDictionaryOffset;
  if (lanes.size() == kLaneCount &&
      !RunAbreast<kKind, 2>(lanes.data(), dictionary, std::make_index_sequence<kLaneCount>())) {
    return false;
  }
  for (Lane& lane : lanes) {
    if (!FinishLane<kKind>(lane, dictionary)) return false;
  }
  return true;
}

// A move that is too short costs a mispredicted branch, and one that is too long costs stores. How
// far the lane is compressed tells how long its copies are.
bool HasLongCopies(const Lane& lane) {
  return lane.out_end - lane.out > 7 * (lane.in_end - lane.in);
}

// The kernels differ only in the width of their moves.
template <size_t kVector>
[[gnu::always_inline]] inline DecodeStatus Decode(std::span<const Lane> all, CopySources sources) {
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
    bool valid = false;
    if (sources.dictionary == nullptr) {
      valid = RunLanes<StepKind{kVector, 64, false}>(lanes, sources);
    } else if (HasLongCopies(lanes[0])) {
      valid = RunLanes<StepKind{kVector, 128, true}>(lanes, sources);
    } else {
      valid = RunLanes<StepKind{kVector, 64, true}>(lanes, sources);
    }
    if (!valid) return DecodeStatus::kBadToken;
  }
  return DecodeStatus::kOk;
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
