#include "demo/process.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <sstream>
#include <system_error>

#include "demo/interrupt.hpp"

namespace fairway::demo {
namespace {

using namespace std::chrono_literals;

constexpr Time kPatience = 20s;

/// Runs in the child. The C library keeps its heap usable across a fork, so allocating is safe.
[[noreturn]] void become(const Arguments& arguments, const Arguments& variables, pid_t parent,
                         int network_namespace, int output) {
  std::vector<char*> pointers;
  for (const std::string& argument : arguments) {
    pointers.push_back(const_cast<char*>(argument.c_str()));
  }
  pointers.push_back(nullptr);
  for (const std::string& variable : variables) {
    putenv(const_cast<char*>(variable.c_str()));
  }
  sigset_t none;
  sigemptyset(&none);
  // In a group of its own, it does not get the terminal's Ctrl-C, and the parent ends it in order.
  if (dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0 &&
      dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO) >= 0 && setpgid(0, 0) == 0 &&
      prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == parent &&
      setns(network_namespace, CLONE_NEWNET) == 0 &&
      sigprocmask(SIG_SETMASK, &none, nullptr) == 0) {
    execv(pointers[0], pointers.data());
  }
  std::perror(pointers[0]);
  _exit(127);
}

}  // namespace

Descriptor::Descriptor(int number, const char* purpose) : number_(number) {
  if (number < 0) {
    throw std::system_error(errno, std::generic_category(), fmt::format("cannot {}", purpose));
  }
}

Descriptor::~Descriptor() {
  if (number_ >= 0) {
    close(number_);
  }
}

std::string find_tool(const std::string& name, const std::string& package) {
  const char* path = std::getenv("PATH");
  // After a plain `su`, PATH lacks the administrator's folders.
  std::istringstream folders(
      fmt::format("{}:/usr/sbin:/sbin", path != nullptr ? path : "/usr/bin:/bin"));
  for (std::string folder; std::getline(folders, folder, ':');) {
    std::string candidate = fmt::format("{}/{}", folder, name);
    if (folder.starts_with('/') && access(candidate.c_str(), X_OK) == 0) {
      return candidate;
    }
  }
  throw std::runtime_error(fmt::format(
      "the demo needs {}, which is not on the PATH. Install it with: sudo apt-get install {}", name,
      package));
}

Process::Process(Arguments arguments, const Descriptor& network_namespace,
                 const Arguments& variables)
    : arguments_(std::move(arguments)),
      output_(memfd_create("output", MFD_CLOEXEC), "keep a program's output") {
  const pid_t parent = getpid();
  pid_ = fork();
  if (pid_ < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot start " + arguments_[0]);
  }
  if (pid_ == 0) {
    become(arguments_, variables, parent, network_namespace.number(), output_.number());
  }
}

Process::~Process() {
  if (running()) {
    kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
  }
}

bool Process::running() {
  if (int status = -1; !status_ && waitpid(pid_, &status, WNOHANG) != 0) {
    status_ = status;
  }
  return !status_;
}

std::string Process::output() const {
  std::string text;
  std::array<char, 4096> chunk{};
  for (ssize_t count = 0;
       (count = pread(output_.number(), chunk.data(), chunk.size(), text.size())) > 0;) {
    text.append(chunk.data(), count);
  }
  return text;
}

bool Process::succeeds() {
  if (!wait_until([this] { return !running(); }, kPatience)) {
    fail("did not end in time");
  }
  return status_ == 0;
}

std::string Process::finish() {
  if (!succeeds()) {
    fail("failed");
  }
  return output();
}

void Process::stop() {
  if (running()) {
    kill(pid_, SIGTERM);
  }
  finish();
}

void Process::fail(const std::string& how) const {
  std::string command;
  for (const std::string& argument : arguments_) {
    command += (command.empty() ? "" : " ") + argument;
  }
  std::string said = output();
  said.erase(said.find_last_not_of('\n') + 1);
  throw std::runtime_error(
      fmt::format("`{}` {}{}{}", command, how, said.empty() ? "" : ":\n", said));
}

}  // namespace fairway::demo
