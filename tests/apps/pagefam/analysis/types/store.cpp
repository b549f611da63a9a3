// Holds standard containers until its input ends. Each has its own count of blocks.
#include <cstdio>
#include <deque>
#include <forward_list>
#include <list>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

namespace shop {

struct Photo {
  char pixels[300];
};
struct Item {
  std::string name;
  std::unique_ptr<Photo> photo;
};
struct Order {
  long id;
  std::vector<int> lines;
};

class Store {
 public:
  [[gnu::noinline]] Store() {
    for (int i = 0; i < 1000; ++i) hot_[i] = {std::string(100, 'n'), std::make_unique<Photo>()};
    for (int i = 0; i < 1100; ++i) cold_[i];
    for (int i = 0; i < 1200; ++i) by_name_[std::to_string(i)].lines.resize(20);
    for (int i = 0; i < 1300; ++i) queue_.push_back({i, {}});
    for (int i = 0; i < 1400; ++i) seen_.insert(i);
    for (int i = 0; i < 500; ++i)
      shared_.push_back(std::make_shared<Order>(Order{i, std::vector<int>(50)}));
    for (int i = 0; i < 20'000; ++i) recent_.push_back(i);
    for (int i = 0; i < 1500; ++i) spare_.emplace_front();
  }

 private:
  std::map<int, Item> hot_;
  std::map<int, Item> cold_;
  std::unordered_map<std::string, Order> by_name_;
  std::list<Order> queue_;
  std::set<int> seen_;
  std::vector<std::shared_ptr<Order>> shared_;
  std::deque<long> recent_;
  std::forward_list<Order> spare_;
};

}  // namespace shop

shop::Store* store;

int main() {
  store = new shop::Store;
  for (char line[20]; std::fgets(line, sizeof line, stdin) != nullptr; std::fflush(stdout))
    std::puts("ready");
}
