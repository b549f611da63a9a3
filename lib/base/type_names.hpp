// Turns the names that compilers give to C++ types and functions into those that people write.
#pragma once

#include <string>
#include <string_view>

namespace pagefam {

// Gives a symbol's or a type's name as it was before mangling, or else the text itself.
std::string demangled(const std::string& mangled);

// Drops inline and anonymous namespaces, and the usual default arguments.
std::string simplified_type(std::string name);

// Gives the name to show: it also drops the containers' default arguments and the ABI's tags, and
// names libc++'s nodes. Families and rules go by the two names around this, which must not change.
std::string shortened(std::string name);

// Names a container's node after the container, and leaves any other type alone.
std::string named_after_container(std::string name);

// Gives the first template argument after the first "`name`<" in a text, or nothing.
std::string first_argument_of(std::string_view name, std::string_view text);

// Drops the result type, the template arguments and the parameters of a function.
std::string bare_function(std::string_view function);

}  // namespace pagefam
