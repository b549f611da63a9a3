// Lists whose links live in their members, so that adding one never allocates.
#pragma once

#include <boost/intrusive/list.hpp>

namespace pagefam {

using PlainLink = boost::intrusive::link_mode<boost::intrusive::normal_link>;
using ListHook = boost::intrusive::list_member_hook<PlainLink>;

template <class T, ListHook T::*kHook>
using List = boost::intrusive::list<T, boost::intrusive::member_hook<T, ListHook, kHook>>;

}  // namespace pagefam
