#include "fs/store/catalog.h"

#include "fs/log/log.h"

namespace lz4sfs {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::seconds kLifeOfHit{2};

}  // namespace

struct Catalog::Answer {
  Verdict For(const LayerName& name) const {
    std::vector<size_t> positions;
    for (size_t i = 0; i < layers.size(); ++i) {
      if (layers[i].digest == name.digest && name.position.value_or(i) == i) positions.push_back(i);
    }
    // overlayfs refuses one folder twice, so podman has to pull such a layer.
    if (positions.size() != 1 || !publication) return {!positions.empty()};
    return {true, publication->layers[positions[0]], publication->digest};
  }

  std::timed_mutex mutex;
  std::string reference;
  registry::RepositoryPtr repository;
  Clock::time_point given_at;
  std::optional<Error> failure;
  std::vector<registry::Descriptor> layers;
  std::optional<registry::Publication> publication;
};

registry::RepositoryPtr Catalog::RepositoryOf(const registry::Reference& image) {
  const std::scoped_lock lock(mutex_);
  std::weak_ptr<registry::Repository>& known = repositories_[image.repository()];
  registry::RepositoryPtr repository = known.lock();
  if (repository == nullptr) known = repository = OpenRepository(workspace_, image);
  return repository;
}

Catalog::Verdict Catalog::Find(const registry::Reference& image, const LayerName& layer) {
  const Clock::time_point asked_at = Clock::now();
  const std::string reference = image.Text();
  const std::shared_ptr<Answer> answer =
      answers_.Keep(Checksum(AsBytes(reference)), std::make_shared<Answer>());
  std::unique_lock lock(answer->mutex, std::defer_lock);
  LockOrCancel(lock);
  // A miss counts only for those who were waiting for it: the image may have been published since.
  const bool hit = !answer->failure && answer->For(layer).layer;
  if (answer->reference != reference ||
      answer->given_at < asked_at - (hit ? kLifeOfHit : Clock::duration())) {
    answer->reference.clear();
    answer->repository = RepositoryOf(image);
    try {
      const registry::NamedImage found = FindNamedImage(
          *answer->repository, image,
          {.platform = workspace_.options.platform, .accepts = [&](const Digest& publication) {
             return trust_.Accepts(image, publication);
           }});
      answer->layers = LayersOf(found.image);
      answer->publication = found.publication
                                ? std::optional(registry::Publication::Read(*found.publication))
                                : std::nullopt;
      answer->failure.reset();
      if (!found.publication)
        Log(Severity::kInfo, fmt::format("'{}' has no publication that is trusted", reference));
    } catch (const Error& error) {
      if (error.kind() == ErrorKind::kCancelled) throw;
      answer->failure = error;
    }
    answer->reference = reference;
    answer->given_at = Clock::now();
  }
  if (answer->failure)
    throw Error(answer->failure->kind(), answer->failure->what(), answer->failure->system_error());
  return answer->For(layer);
}

}  // namespace lz4sfs
