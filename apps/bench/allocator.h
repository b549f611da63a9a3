/* The allocator that this build of the workloads uses, behind a few macros. */
#ifndef PAGEFAM_BENCH_ALLOCATOR_H
#define PAGEFAM_BENCH_ALLOCATOR_H

#if defined(BENCH_XMALLOC)

#include <pagefam/xmalloc.h>
#define REGISTER(type) PF_REGISTER(type)
#define PIN(type) pf_pin_to_blocks(PF_REGISTER(type))
#define NEW(type) xmalloc(type, 1)
#define DELETE(type, object) xfree(object)
#define NEW_ARRAY(type, count) xmalloc(type, count)
#define DELETE_ANY(object) xfree(object)

#elif defined(BENCH_MALLOC)

#include <stdlib.h>
#define NEW(type) ((type*)malloc(sizeof(type)))
#define DELETE(type, object) free(object)
#define NEW_ARRAY(type, count) ((type*)malloc(sizeof(type) * (count)))
#define DELETE_ANY(object) free(object)

#elif defined(BENCH_POOLED)

#include <pagefam/pagefam.hpp>
#define BASE(type) : pagefam::Pooled<type>
#define NEW(type) (new type)
#define DELETE(type, object) (delete static_cast<type*>(object))
#define NEW_ARRAY(type, count) (new type[count])
#define DELETE_ANY(object) pagefam::Pooled<char>::operator delete(object)

#elif defined(BENCH_BOOST_POOL)

#include <boost/pool/pool.hpp>
template <class T>
boost::pool<> pool(sizeof(T));
#define NEW(type) static_cast<type*>(pool<type>.malloc())
#define DELETE(type, object) pool<type>.free(object)

#elif defined(BENCH_PMR_POOL)

#include <memory_resource>
static std::pmr::unsynchronized_pool_resource pool;
#define NEW(type) static_cast<type*>(pool.allocate(sizeof(type), alignof(type)))
#define DELETE(type, object) pool.deallocate(object, sizeof(type), alignof(type))

#elif defined(BENCH_FREE_LIST)

#include <new>
// No checks, no threads, and no memory ever given back.
template <class T>
struct FreeList {
  static inline void* head = nullptr;

  [[gnu::noinline]] static void refill() {
    constexpr size_t kCount = 65536 / sizeof(T);
    auto* cells = static_cast<T*>(::operator new(kCount * sizeof(T)));
    for (size_t i = kCount; i-- != 0;) push(&cells[i]);
  }
  static T* pop() {
    if (head == nullptr) refill();
    void* cell = head;
    __builtin_memcpy(&head, cell, sizeof head);
    return static_cast<T*>(cell);
  }
  static void push(void* cell) {
    __builtin_memcpy(cell, &head, sizeof head);
    head = cell;
  }
};
#define NEW(type) FreeList<type>::pop()
#define DELETE(type, object) FreeList<type>::push(object)

#endif

/* Only an allocator that has DELETE_ANY takes arrays and threads. */
#ifndef REGISTER
#define REGISTER(type) (void)0
#endif
#ifndef PIN
#define PIN(type) (void)0
#endif
#ifndef BASE
#define BASE(type)
#endif

#endif
