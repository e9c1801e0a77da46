#include <iostream>
#include <memory>

#include "commands.hpp"
#include "demo/fair_chain.hpp"
#include "demo/link_sharing.hpp"

namespace fairway::app {
namespace {

Command describe_demo() {
  const auto name = std::make_shared<std::string>();
  return {"demo",
          "Flood a link in a private lab, and show what each class gets",
          {{"NAME",
            "Show fairness across three routers instead",
            name.get(),
            false,
            {"ames", "regulation"}}},
          [name] {
            if (name->empty()) {
              demo::show_link_sharing(std::cout);
            } else if (*name == "ames") {
              demo::show_ames(std::cout);
            } else {
              demo::show_regulation(std::cout);
            }
            return 0;
          }};
}

const Registration demo_registration(describe_demo);

}  // namespace
}  // namespace fairway::app
