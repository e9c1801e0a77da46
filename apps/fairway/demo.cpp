#include <iostream>

#include "commands.hpp"
#include "demo/link_sharing.hpp"

namespace fairway::app {
namespace {

const Registration registration([] {
  return Command{"demo", "Flood a link in a private lab, and show what each class gets", {}, [] {
                   demo::show_link_sharing(std::cout);
                   return 0;
                 }};
});

}  // namespace
}  // namespace fairway::app
