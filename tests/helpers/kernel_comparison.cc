#include "tests/helpers/kernel_comparison.h"

#include "codec/lz4s/decoder/decoder.h"
#include "tests/helpers/samples.h"

namespace lz4sfs::test {
namespace {

using namespace lz4s;  // NOLINT(google-build-using-namespace)

struct Reference {
  ByteVector decoded;
  std::vector<std::pair<size_t, size_t>> ends = {{kWindowSize, 0}};  // Stored and decoded.
};

// Shares no code with the kernels.
Reference DecodeByTheBook(Bytes stored, Bytes dictionary) {
  Reference result;
  try {
    for (ByteReader in(stored.subspan(kWindowSize), ""); !in.empty();) {
      const size_t start = stored.size() - in.remaining();
      const auto first = in.Take<uint8_t>();
      const Bytes literals =
          in.TakeBytes((first >> 4) + (first >> 4 == 15 ? in.Take<uint8_t>() : 0));
      const size_t count = (first & 15) + ((first & 15) == 15 ? in.Take<uint8_t>() : 0);
      const size_t offset = count != 0 ? in.Take<uint16_t>() : 0;
      if (first == 0 || literals.size() + count > 255 || count > offset ||
          (offset > 8192 && dictionary.empty()))
        break;
      AppendBytes(result.decoded, literals);
      AppendBytes(result.decoded, offset > 8192 ? dictionary.subspan(offset - 8193, count)
                                                : stored.subspan(start - offset, count));
      result.ends.emplace_back(stored.size() - in.remaining(), result.decoded.size());
    }
  } catch (const Error&) {
    return result;
  }
  return result;
}

}  // namespace

std::string CompareKernels(Bytes tokens, bool with_dictionary, size_t& decoded_size) {
  static const ByteVector kDictionary = Noise(kPaddedDictionarySize, 2);
  static const ByteVector kHistory = Noise(kWindowSize, 3);
  const size_t end = kWindowSize + tokens.size();
  ByteVector stored(end + kDecoderSlack);
  std::ranges::copy(tokens, std::ranges::copy(kHistory, stored.begin()).out);
  const CopySources sources{stored.data(), with_dictionary ? kDictionary.data() : nullptr};
  const Reference reference =
      DecodeByTheBook(Bytes(stored).first(end), with_dictionary ? kDictionary : Bytes());
  decoded_size = reference.decoded.size();
  for (const Kernel& kernel : Kernels()) {
    if (!kernel.supported()) continue;
    for (const size_t lane_count : {size_t{1}, kLaneCount, kLaneCount + 2}) {
      ByteVector out(decoded_size);
      std::vector<Lane> lanes;
      const auto cut = [&](size_t lane) {
        return reference.ends[(reference.ends.size() - 1) * lane / lane_count];
      };
      for (size_t i = 0; i < lane_count; ++i) {
        lanes.push_back({&stored[cut(i).first], &stored[cut(i + 1).first],
                         out.data() + cut(i).second, out.data() + cut(i + 1).second});
      }
      if (kernel.decode(lanes, sources) != DecodeStatus::kOk || out != reference.decoded) {
        return fmt::format("{} is wrong with {} lanes", kernel.name, lane_count);
      }
    }
    for (size_t wanted = 1; wanted + kPartialSlack < decoded_size; wanted = (3 * wanted) + 1) {
      ByteVector out(wanted + kPartialSlack);
      const Lane start{&stored[kWindowSize], &stored[end], out.data(), out.data() + out.size(),
                       true};
      const bool decoded = kernel.decode({&start, 1}, sources) == DecodeStatus::kOk;
      if (!decoded || !std::equal(out.data(), out.data() + wanted, reference.decoded.data()))
        return fmt::format("{} is wrong in the first {} bytes", kernel.name, wanted);
    }
    // One room is tight, and one so wide that the fast loop meets the fault.
    for (const size_t room : {decoded_size + 1, decoded_size + 1000}) {
      ByteVector out(room);
      const Lane all{&stored[kWindowSize], &stored[end], out.data(), out.data() + room};
      if (kernel.decode({&all, 1}, sources) == DecodeStatus::kOk)
        return fmt::format("{} takes bad tokens", kernel.name);
    }
  }
  return {};
}

}  // namespace lz4sfs::test
