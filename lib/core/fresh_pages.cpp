#include "core/fresh_pages.hpp"

#include <sys/mman.h>

#include <memory>
#include <new>

namespace fairway {

FreshPages::FreshPages(std::size_t bytes, Commit commit)
    : size_((bytes + kPage - 1) / kPage * kPage),
      mapping_(mmap(nullptr, size_ + kPage, PROT_READ | PROT_WRITE,
                    MAP_PRIVATE | MAP_ANONYMOUS | (commit == Commit::on_use ? MAP_NORESERVE : 0),
                    -1, 0)) {
  if (mapping_ == MAP_FAILED) {
    throw std::bad_alloc();
  }
  void* start = mapping_;
  std::size_t room = size_ + kPage;
  data_ = static_cast<char*>(std::align(kPage, size_, start, room));
  madvise(data_, size_, MADV_HUGEPAGE);
}

FreshPages::~FreshPages() {
  munmap(mapping_, size_ + kPage);
}

}  // namespace fairway
