#include "manual_page.hpp"

namespace pagefam::command {
namespace {

constexpr const char* kStart = R"(.TH PAGEFAM 1 "" "pagefam )" PAGEFAM_VERSION R"("
.SH NAME
pagefam \- show memory use by type, and find leaks by line
.SH SYNOPSIS
.B pagefam
.I command
.RI [ options ]
.I arguments
.SH DESCRIPTION
pagefam runs an unchanged program, or a whole test suite, on its own heap and reports what leaks.
It also shows what a running server's memory is, and who holds it.
Build the program with \fB\-g\fR to get lines, types and fields.
.SH COMMANDS
)";

constexpr const char* kEnd = R"(.SH EXIT STATUS
\fBrun\fR and \fBsuite\fR pass on the status of a program that fails. Otherwise:
.TP
.B 1
A limit was passed: \fB\-\-fail\-on\-leaks\fR or \fB\-\-max\-growth\fR.
.TP
.B 2
An option or a file was bad, or a process did not answer.
.TP
.B 23
A program leaked, or had a heap fault.
.TP
.B 125
A program could not be checked.
.TP
.BR 126 ", " 127
A program could not be run, or was not found.
.SH ENVIRONMENT
\fBrun\fR and \fBsuite\fR pass their options on in variables such as \fBPAGEFAM_LEAKS\fR.
A program that links pagefam reads the same variables. The reference's page on options lists them.
.SH SEE ALSO
The guides and the reference are installed in
.IR share/doc/pagefam .
)";

// A line that starts with \& is text, whatever comes next.
std::string line_of(std::string_view text) {
  std::string line = "\\&";
  for (const char c : text)
    line += c == '-' ? "\\-" : c == '\\' ? "\\e" : c == '\n' ? "\n\\&" : std::string(1, c);
  return line + '\n';
}

std::string entry_of(const CLI::Option& option) {
  const std::string name = option.get_name(false, true);
  const std::string type = option.get_type_name();
  // The parser writes a type as KIND, KIND:CHECK or KIND:{CHOICES}.
  const std::size_t choices = type.find('{');
  const std::string value = choices != std::string::npos ? type.substr(choices)
                            : type.starts_with('[')      ? type
                                                         : type.substr(0, type.find(':'));
  return ".TP\n" +
         line_of(option.get_positional() || option.get_type_size() == 0 ? name
                                                                        : name + ' ' + value) +
         line_of(option.get_description() + '.');
}

}  // namespace

std::string manual_page(const CLI::App& app) {
  std::string page = kStart;
  for (const CLI::App* command : app.get_subcommands({})) {
    page += ".SS pagefam " + command->get_name() + '\n' + line_of(command->get_description() + '.');
    for (const CLI::Option* option : command->get_options()) {
      if (option != command->get_help_ptr()) page += entry_of(*option);
    }
    if (command->get_footer() != app.get_footer())
      page += ".PP\n.nf\n" + line_of(command->get_footer()) + ".fi\n";
  }
  return page + kEnd;
}

}  // namespace pagefam::command
