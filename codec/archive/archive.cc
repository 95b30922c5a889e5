#include "codec/archive/archive.h"

namespace lz4sfs::archives {

void ForEachMember(MemberReader& reader, const std::function<void(const image::Member&)>& visit) {
  while (const std::optional<image::Member> member = reader.Next())
    InMember(*member, [&] { visit(*member); });
}

void ListMembers(MemberReader& reader, const ListOptions& options,
                 const std::function<void(const image::Member&)>& visit) {
  bool any = false;
  try {
    ForEachMember(reader, [&](const image::Member& member) {
      visit(member);
      any = true;
    });
  } catch (const Error& error) {
    if (!any || !options.on_damage || error.kind() != ErrorKind::kDamaged) throw;
    options.on_damage(error);
  }
}

}  // namespace lz4sfs::archives
