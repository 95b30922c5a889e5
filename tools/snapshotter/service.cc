#include "tools/snapshotter/service.h"

#include <grpcpp/grpcpp.h>
#include <poll.h>
#include <snapshots.grpc.pb.h>
#include <unistd.h>

#include "codec/base/text.h"
#include "fs/log/log.h"

namespace lz4sfs::snapshotter {
namespace {

using grpc::ServerContext;
using grpc::Status;

constexpr int kSnapshotsInReply = 100;
constexpr std::chrono::seconds kLongestStop{10};

// The one place where exceptions become a status.
Status Answer(const std::function<void()>& work) {
  constexpr std::array<std::pair<int, grpc::StatusCode>, 4> kRefusals = {
      {{kNotFound, grpc::NOT_FOUND},
       {kExists, grpc::ALREADY_EXISTS},
       {kWrongState, grpc::FAILED_PRECONDITION},
       {kInvalid, grpc::INVALID_ARGUMENT}}};
  try {
    work();
    return Status::OK;
  } catch (const std::exception&) {
    const Error error = CurrentError();
    for (const auto& [number, code] : kRefusals) {
      if (error.kind() == ErrorKind::kUsage && error.system_error() == number)
        return {code, Printable(error.what())};
    }
    Log(Severity::kError, error.what());
    return {grpc::UNKNOWN, Printable(error.what())};
  }
}

api::Snapshot SnapshotFor(const api::NewSnapshot& request, api::Snapshot::Kind kind) {
  api::Snapshot snapshot;
  snapshot.set_name(request.key());
  snapshot.set_parent(request.parent());
  snapshot.set_kind(kind);
  *snapshot.mutable_labels() = request.labels();
  return snapshot;
}

// Only labels can change. Without a mask, all do.
void Apply(const api::Change& change, api::Snapshot& snapshot) {
  constexpr std::string_view kOneLabel = "labels.";
  const auto& given = change.snapshot().labels();
  auto& labels = *snapshot.mutable_labels();
  if (change.mask().paths().empty()) labels = given;
  for (const std::string& path : change.mask().paths()) {
    if (path == "labels") {
      labels = given;
      continue;
    }
    if (!path.starts_with(kOneLabel))
      throw Error(ErrorKind::kUsage, fmt::format("a snapshot's '{}' cannot change", path),
                  kInvalid);
    const std::string key = path.substr(kOneLabel.size());
    labels.erase(key);
    if (const auto value = given.find(key); value != given.end() && !value->second.empty())
      labels[key] = value->second;
  }
}

class Service final : public api::Snapshots::Service {
 public:
  Service(SnapshotTable& table, OwnStore& store) : table_(table), store_(store) {}

  Status Prepare(ServerContext* /*call*/, const api::NewSnapshot* request,
                 api::MountList* reply) override {
    return Answer([&] {
      const std::optional<std::string> layer =
          store_.FindLayer(*request, table_.Chain(request->parent()));
      if (!layer) {
        AddEmpty(*request, api::Snapshot::ACTIVE, *reply);
        return;
      }
      table_.Add(SnapshotFor(*request, api::Snapshot::COMMITTED),
                 [&](const SnapshotTable::Entry& entry) {
                   if (symlink(layer->c_str(), entry.files().c_str()) != 0) FailErrno();
                 });
      // containerd then looks for it by its labels, and downloads nothing.
      throw Error(ErrorKind::kUsage, "the layer is there", kExists);
    });
  }

  Status View(ServerContext* /*call*/, const api::NewSnapshot* request,
              api::MountList* reply) override {
    return Answer([&] { AddEmpty(*request, api::Snapshot::VIEW, *reply); });
  }

  Status Mounts(ServerContext* /*call*/, const api::ByKey* request,
                api::MountList* reply) override {
    return Answer([&] {
      if (table_.Get(request->key()).snapshot.kind() == api::Snapshot::COMMITTED)
        throw Error(ErrorKind::kUsage, "a committed snapshot has no mounts", kWrongState);
      store_.KeepUp();
      *reply->add_mounts() = MountOf(table_.Chain(request->key()));
    });
  }

  Status Commit(ServerContext* /*call*/, const api::Sealing* request,
                api::Nothing* /*reply*/) override {
    return Answer([&] {
      table_.Change(request->key(), [&](api::Snapshot& snapshot) {
        if (snapshot.kind() != api::Snapshot::ACTIVE)
          throw Error(ErrorKind::kUsage, "only an active snapshot can be committed", kWrongState);
        snapshot.set_name(request->name());
        snapshot.set_kind(api::Snapshot::COMMITTED);
        snapshot.clear_created();
        *snapshot.mutable_labels() = request->labels();
      });
    });
  }

  Status Remove(ServerContext* /*call*/, const api::ByKey* request,
                api::Nothing* /*reply*/) override {
    return Answer([&] { table_.Remove(request->key()); });
  }

  Status Stat(ServerContext* /*call*/, const api::ByKey* request,
              api::OneSnapshot* reply) override {
    return Answer([&] { *reply->mutable_snapshot() = table_.Get(request->key()).snapshot; });
  }

  Status Update(ServerContext* /*call*/, const api::Change* request,
                api::OneSnapshot* reply) override {
    return Answer([&] {
      *reply->mutable_snapshot() = table_.Change(
          request->snapshot().name(), [&](api::Snapshot& snapshot) { Apply(*request, snapshot); });
    });
  }

  // containerd applies its filters itself too.
  Status List(ServerContext* /*call*/, const api::Nothing* /*request*/,
              grpc::ServerWriter<api::SnapshotList>* replies) override {
    return Answer([&] {
      api::SnapshotList some;
      for (api::Snapshot& snapshot : table_.All()) {
        if (some.snapshots_size() == kSnapshotsInReply) replies->Write(std::exchange(some, {}));
        *some.add_snapshots() = std::move(snapshot);
      }
      if (some.snapshots_size() != 0) replies->Write(some);
    });
  }

  Status Usage(ServerContext* /*call*/, const api::ByKey* request, api::DiskUse* reply) override {
    return Answer([&] { *reply = Measure(table_.Get(request->key())); });
  }

  // Remove leaves nothing for it.
  Status Cleanup(ServerContext* /*call*/, const api::Nothing* /*request*/,
                 api::Nothing* /*reply*/) override {
    return Status::OK;
  }

 private:
  void AddEmpty(const api::NewSnapshot& request, api::Snapshot::Kind kind, api::MountList& reply) {
    store_.KeepUp();
    table_.Add(SnapshotFor(request, kind), [&](const SnapshotTable::Entry& entry) {
      MakeEmptyLayer(entry, table_.Chain(request.parent()));
    });
    *reply.add_mounts() = MountOf(table_.Chain(request.key()));
  }

  SnapshotTable& table_;
  OwnStore& store_;
};

}  // namespace

void Listen(const std::string& socket, SnapshotTable& table, OwnStore& store, int stop_fd,
            const std::function<void()>& ready) {
  std::string address = "unix:";
  for (const char c : socket) address += c == '%' ? "%25" : std::string(1, c);
  Service service(table, store);
  grpc::ServerBuilder builder;
  builder.AddListeningPort(address, grpc::InsecureServerCredentials()).RegisterService(&service);
  const std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  if (server == nullptr) Fail(ErrorKind::kIo, "cannot listen on '{}'", socket);
  Log(Severity::kInfo, fmt::format("listening on '{}'", socket));
  ready();
  for (pollfd stop{stop_fd, POLLIN, 0}; poll(&stop, 1, -1) <= 0;) {
  }
  server->Shutdown(std::chrono::system_clock::now() + kLongestStop);
}

}  // namespace lz4sfs::snapshotter
