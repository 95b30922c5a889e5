#pragma once

#include "fs/folder/open_entry.h"
#include "fs/folder/piece_set.h"

namespace lz4sfs {

// One content of a file that is shown decoded or unpacked. The file may get another name, mode or
// time, and a stream may get more members. Other bytes are another view and another node, so the
// kernel cannot mix the pages of two. It holds no descriptor. For any number of threads.
class View {
 public:
  struct Size {
    uint64_t bytes;
    bool pending;  // See Attributes::Pending::kSize.
  };

  // `name` is the one that tells its format. `workspace` must outlive the view.
  View(Workspace& workspace, std::string name, PieceSet pieces)
      : workspace_(workspace), name_(std::move(name)), pieces_(std::move(pieces)) {}

  const std::string& name() const { return name_; }
  const PieceSet& pieces() const { return pieces_; }

  // False if the file, which `now` describes, may hold something else by now. It is quick.
  bool Continues(const struct stat& now, const std::function<OpenEntryPtr()>& open);

  // The entry's reading, which is made if need be. Throws kStale if that is no longer possible.
  ReadingPtr Read(OpenEntry& entry);

  // For an archive: its members have been listed.
  bool entered() const { return entered_; }
  void NoteEntered() { entered_ = true; }

  // The rest is for decoded files.
  Size SizeAt(const struct stat& now);
  // Scans what has not been scanned. A fault of the file is returned, and stays until it changes.
  // What has been appended can be read at once, but counts for the size only after Announce.
  std::optional<Error> Measure(OpenEntry& entry);
  // Tells the kernel of all that has been scanned.
  void Announce(NodeId node, KernelCache& kernel);
  // To be called after Measure and before an open is answered. `sendfile` and `mmap` go by the size
  // in the kernel, which may still be the stand-in.
  void CorrectKernel(NodeId node, KernelCache& kernel);
  LastPage& last_page() { return last_page_; }

  // After Measure: decodes a small file into the cache, for a reader who walks its folder.
  void DecodeAhead(OpenEntry& entry);
  // Counts an open. True if it is the first, and the file was decoded ahead for it.
  bool OpensForWalk() { return !opened_.exchange(true) && decoded_ahead_; }

  // These two are valid after Measure.
  bool may_grow() const { return has_members_; }
  bool has_grown() const { return has_grown_; }

 private:
  // Where the scanned members end, if the kernel has yet to learn that.
  struct Growth {
    uint64_t size;
    uint8_t last_byte;
  };

  ReadingPtr NewReading(std::shared_ptr<const Snapshot> snapshot, const Content* earlier) const;
  void Adopt(OpenEntry& entry, const ReadingPtr& reading);
  void Scan(OpenEntry& entry);

  Workspace& workspace_;
  std::string name_;
  PieceSet pieces_;
  std::atomic<bool> entered_ = false;
  std::atomic<bool> has_members_ = false;
  std::atomic<bool> has_grown_ = false;
  std::atomic<bool> decoded_ahead_ = false;
  std::atomic<bool> opened_ = false;
  LastPage last_page_;
  std::timed_mutex measuring_;
  std::timed_mutex announcing_;
  std::timed_mutex opening_;

  std::mutex mutex_;
  Snapshot::RecordPtr record_;
  std::optional<uint64_t> size_;
  std::optional<Growth> growth_;
  bool stand_in_given_ = false;
  std::optional<Error> fault_;
  std::string faulty_version_;
};

}  // namespace lz4sfs
