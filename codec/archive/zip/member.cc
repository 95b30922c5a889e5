#include "codec/archive/zip/member.h"

#include "codec/archive/checked.h"
#include "codec/archive/methods.h"
#include "codec/archive/seven_zip_program.h"
#include "codec/archive/zip/crypto.h"
#include "codec/archive/zip/rare_methods.h"
#include "codec/base/counters.h"
#include "codec/base/per_thread.h"
#include "codec/base/text.h"
#include "codec/gzip/inflater.h"

namespace lz4sfs::archives::zip {
namespace {

enum MethodNumber : uint8_t { kStored = 0, kDeflate = 8, kAes = 99 };

struct Method {
  uint8_t number;
  std::string_view name;
  std::unique_ptr<Decoder> (*decode)(SourcePtr stored) = nullptr;
  // In place of that, for data that may not mark its end.
  std::unique_ptr<Decoder> (*decode_sized)(SourcePtr stored, const Location&,
                                           uint64_t size) = nullptr;

  bool takes_program() const { return decode == nullptr && decode_sized == nullptr; }
};

constexpr std::array kMethods = {
    Method{kStored, "no compression", DecodeStored},
    Method{kDeflate, "deflate", DecodeDeflate},
    Method{1, "Shrink"},
    Method{6, "Implode"},
    Method{9, "Deflate64"},
    Method{12, "bzip2", DecodeBzip2},
    Method{14, "LZMA", nullptr, DecodeLzma},
    Method{20, "zstd", DecodeZstd},
    Method{93, "zstd", DecodeZstd},
    Method{95, "xz", DecodeXz},
    Method{98, "PPMd", nullptr, DecodeWithLibarchive},
};

const Method& MethodOf(uint8_t number, uint64_t stored_size) {
  // Writers leave out all data of an empty file, whatever its method.
  if (stored_size == 0) return kMethods[0];
  const auto* method = std::ranges::find(kMethods, number, &Method::number);
  if (method != kMethods.end()) return *method;
  Fail(ErrorKind::kUnsupported, "it uses the compression method {}, which lz4sfs lacks", number);
}

// A zip does not say how its password was encoded. Windows uses a code page.
std::vector<std::string> Spellings(const std::string& password, const std::string& name_charset) {
  std::vector<std::string> spellings = {password};
  if (IsAscii(password)) return spellings;
  for (const std::string& charset :
       std::vector<std::string>{name_charset, "CP437", "CP850", "CP1252"}) {
    try {
      if (!charset.empty()) spellings.push_back(Converter("UTF-8", charset).Convert(password));
    } catch (const Error&) {  // NOLINT(bugprone-empty-catch): then it was not written in that one.
    }
  }
  return spellings;
}

void BlamePassword(const std::function<void()>& decode) try {
  decode();
} catch (const Error& error) {
  if (error.kind() != ErrorKind::kDamaged) throw;
  FailWrongPassword();
}

// The usual member takes one read, and no decoder is set up for it. False for any other.
bool DecodeQuickly(const Source& zip, const Location& location, MutableBytes out) {
  constexpr size_t kLargestKept = 256 * kKiB;
  const bool deflated = location.method == kDeflate && location.stored_size <= 2 * kLargestWindow;
  if (location.encrypted() ||
      (!deflated && (location.method != kStored || location.stored_size != out.size())))
    return false;
  // It is taken away meanwhile: this zip may be a member of another.
  static const PerThread<Buffer> kept;
  Buffer buffer = std::exchange(*kept, {});
  const Bytes stored =
      ReadLocalHeader(zip, location, out.size(), location.stored_size, buffer).ahead;
  if (!deflated) CopyBytes(stored, out.data());
  const bool sound = (!deflated || gzip::InflateWhole(stored, out)) && Crc32(out) == location.crc;
  if (buffer.size() <= kLargestKept) *kept = std::move(buffer);
  counters.decoded_bytes.Add(out.size());
  return sound;
}

// A large deflated member seeks as gzip does. Any other has one span, and gets a shadow.
class LargeMember final : public Framing {
 public:
  LargeMember(std::function<std::unique_ptr<Decoder>()> start, SourcePtr deflated, uint64_t size)
      : start_(std::move(start)), deflated_(std::move(deflated)), size_(size) {}

  std::optional<SpanTable> OwnSpans() const override {
    if (deflated_ != nullptr) return std::nullopt;
    SpanTable table;
    table.Add(size_, {});
    return table;
  }
  bool HasRestartPoints() const override { return deflated_ != nullptr; }

  std::unique_ptr<Decoder> Start() const override { return start_(); }
  std::unique_ptr<Decoder> Resume(const Span& span, Bytes state) const override {
    return deflated_ != nullptr ? ResumeDeflate(deflated_, span, state) : Start();
  }

 private:
  std::function<std::unique_ptr<Decoder>()> start_;
  SourcePtr deflated_;
  uint64_t size_;
};

}  // namespace

void CheckMethod(const Location& location) {
  if (location.encrypted() && (location.flags & kStrongEncryption) != 0)
    Fail(ErrorKind::kUnsupported,
         "it is encrypted in PKWARE's strong way, which lz4sfs lacks, whatever the password");
  if (location.encrypted() && location.method == kAes) return;  // Its local header tells.
  if (const Method& method = MethodOf(location.method, location.stored_size);
      method.takes_program())
    NeedSevenZipProgram(method.name);
}

void MemberOpener::CheckHeader(const Location& location, uint64_t size) const {
  Buffer buffer;
  ReadLocalHeader(*zip_, location, size, 0, buffer);
}

MemberOpener::Opened MemberOpener::Open(const Location& location, uint64_t size) const {
  Buffer buffer;
  const LocalHeader header = ReadLocalHeader(*zip_, location, size, 0, buffer);
  const SourcePtr stored = std::make_shared<SliceSource>(zip_, header.stored);
  Opened member{stored, location, size, location.crc};
  if (!location.encrypted() || location.stored_size == 0) return member;

  // The field has a version, "AE", the strength and the true method.
  const Bytes aes =
      location.method == kAes ? FindField(header.extra, kAesField).value_or(Bytes()) : Bytes();
  if (location.method == kAes) {
    if (aes.size() < 7 || aes[4] < 1 || aes[4] > 3)
      FailDamaged("damaged: its header does not say how it is encrypted");
    member.location.method = aes[6] == 0 ? aes[5] : UINT8_MAX;
    if (aes[0] == 2) member.crc.reset();
  }
  const auto check = static_cast<uint8_t>(
      (location.flags & kHasDescriptor) != 0 ? header.fields.dos_time >> 8 : location.crc >> 24);
  member.password = options_.password->Get();
  for (const std::string& spelling : Spellings(*member.password, options_.name_charset)) {
    member.stored =
        aes.empty() ? DecryptOld(stored, spelling, check) : DecryptAes(stored, spelling, aes[4]);
    if (member.stored != nullptr) return member;
  }
  FailWrongPassword();
}

std::unique_ptr<Decoder> MemberOpener::Start(const Opened& member) const {
  const Method& method = MethodOf(member.location.method, member.stored->size());
  std::unique_ptr<Decoder> decoder;
  if (method.decode_sized != nullptr) {
    decoder = method.decode_sized(member.stored, member.location, member.size);
  } else if (method.decode != nullptr) {
    decoder = method.decode(member.stored);
  }
  if (decoder == nullptr)
    decoder = DecodeWithSevenZip(zip_, member.location, member.size, method.name, member.password);
  return Checked(std::move(decoder), {{member.size, member.crc}});
}

std::unique_ptr<Decoder> MemberOpener::Start(const Location& location, uint64_t size) const {
  return Start(Open(location, size));
}

void MemberOpener::CheckPassword(const Location& location, uint64_t size) const {
  BlamePassword([&] {
    const Opened member = Open(location, size);
    // A wrong one that has come this far gives noise, which hardly passes for compressed data.
    Start(member)->Skip(member.location.method == kStored ? kLargestWindow : 64 * kKiB);
  });
}

void MemberOpener::Decode(const Location& location, MutableBytes out) const {
  // The longer way also finds the cause of a fault.
  if (!DecodeQuickly(*zip_, location, out)) Start(location, out.size())->ReadFully(out);
}

LoneMembers::Large MemberOpener::OpenLarge(const Location& location, uint64_t size) const {
  const Opened member = Open(location, size);
  const uint8_t method = member.location.method;
  if (method != kStored) {
    return {.framing =
                std::make_shared<LargeMember>([*this, member] { return Start(member); },
                                              method == kDeflate ? member.stored : nullptr, size),
            .stored = member.stored};
  }
  if (member.stored->size() != size) FailSize();
  if (!location.encrypted()) return {.in_place = CheckedInPlace(member.stored, location.crc)};
  // Only the CRC tells a wrong password for certain.
  if (location.method != kAes) BlamePassword([&] { Start(member)->Skip(size); });
  return {.in_place = std::make_shared<PlainStream>(member.stored)};
}

}  // namespace lz4sfs::archives::zip
