// Tests how leaks are grouped, and which of them are named as causes.
#include "leaks/sessions.hpp"

TEST_F(Leaks, TheCauseComesFirstWithWhatItHolds) {
  session_with(4000);
  EXPECT_EQ(pf_report_leaks(), 4001U);
  EXPECT_THAT(log.text(),
              Says("\n  1 session_t from " + session_line + ", holding 4,000 message_t\n"));
  const auto leaks = leaks_now();
  ASSERT_EQ(leaks.size(), 2U);
  EXPECT_TRUE(leaks[0].direct && !leaks[0].cycle && !leaks[1].direct);
  EXPECT_EQ(leaks[1].amount.bytes, 4000 * sizeof(message_t));
}

TEST_F(Leaks, ACycleIsNamedAfterItsOldestLineWhereverItLies) {
  for (const size_t first : {0U, 1U}) {
    const std::array families{fresh_family(8), fresh_family(8)};
    auto** one = static_cast<void**>(pf_alloc(families[first], 1));
    auto** other = static_cast<void**>(pf_alloc(families[1 - first], 1));
    *one = other;
    *other = one;
    EXPECT_EQ(leaks_now().at(0).family, inside(families[first]).name);
    free_all({one, other});
  }
}

TEST_F(Leaks, ACycleIsNamedAfterItsOwnerWhetherThatIsABlockOrACell) {
  struct owner_t : session_t {};
  pf_family* owners = PF_REGISTER(owner_t);
  pf_set_limit(messages, 1 << 30);  // This keeps the parts blocks.
  for (const size_t warming : {size_t{0}, kHot}) {
    free_all(allocate_many(owners, warming));
    pf_trim();
    for (int i = 0; i < 2; ++i) session_with<owner_t>(100, true);
    EXPECT_EQ(pf_report_leaks(), 202U);
    EXPECT_THAT(log.messages.back(), Says("2 owner_t from " + session_line +
                                          ", each in a cycle, holding 200 message_t"));
    for (pf_family* family : {owners, messages}) pf_release_family(family);
  }
  pf_set_limit(messages, SIZE_MAX);
}

TEST_F(Leaks, ATreeWithParentPointersIsNamedAfterItsRootThoughThatCameLast) {
  struct tree_t {
    tree_t *left, *parent, *right;
  };
  pf_family* family = PF_REGISTER(tree_t);
  const auto adopt = [](tree_t* node, tree_t* left, tree_t* right) {
    *node = {left, nullptr, right};
    for (tree_t* child : {left, right}) {
      if (child != nullptr) child->parent = node;
    }
    return node;
  };
  std::vector<tree_t*> level(8);
  for (tree_t*& leaf : level) leaf = xcalloc(tree_t, 1);
  for (size_t next = 0; next + 1 < level.size(); next += 2)
    level.push_back(adopt(xmalloc(tree_t, 1), level[next], level[next + 1]));
  const std::string root = here(adopt(xmalloc(tree_t, 1), level.back(), nullptr));
  EXPECT_EQ(pf_report_leaks(), 16U);
  EXPECT_THAT(log.text(), Says("1 tree_t from " + root + ", in a cycle, holding 15 tree_t"));
  pf_release_family(family);
}

TEST_F(Leaks, TypesThatHoldEachOtherInTurnAreListedOnceForEachHolder) {
  session_t* session = xcalloc(session_t, 1);
  for (int i = 0; i < 10; ++i) {
    session->inbox = xcalloc(message_t, 1);
    session_t* next = session_with(0);
    session->inbox->session = next;
    session = next;
  }
  EXPECT_EQ(pf_report_leaks(), 21U);
  EXPECT_THAT(log.text(),
              ContainsRegex("\n    holds 1 message_t [^\n]*\n      holds 10 session_t "
                            "[^\n]*\n        holds 9 message_t [^\n]*\npagefam: to see"));
}

TEST_F(Leaks, WhatHangsOffACycleIsNotACause) {
  session_t* below = session_with(0);
  message_t* ring = xcalloc(message_t, 1);
  ring->next = new (xmalloc(message_t, 1)) message_t{ring, below};
  const auto leaks = leaks_now();
  ASSERT_EQ(std::ranges::count_if(leaks, &pagefam::stats::Leak::direct), 1);
  EXPECT_TRUE(leaks[0].cycle);
  EXPECT_EQ(leaks[0].family, "message_t");
}

TEST_F(Leaks, ABlockThatPointsToItselfIsNoCycle) {
  message_t* message = xcalloc(message_t, 1);
  message->next = message;
  EXPECT_FALSE(leaks_now().at(0).cycle);
}

TEST_F(Leaks, ManyFromOneLineAreOneEntryAndTheLargestIsFirst) {
  session_with(0);
  for (int i = 0; i < 100000; ++i) xcalloc(message_t, 1);
  const auto leaks = leaks_now();
  ASSERT_EQ(leaks.size(), 2U);
  EXPECT_EQ(leaks[0].amount.blocks, 100000U);
  EXPECT_EQ(leaks[0].samples.size(), 3U);
}

TEST_F(Leaks, ASampleIsTheBlocksAddress) {
  std::ostringstream address;
  address << session_with(0);
  EXPECT_EQ(leaks_now().at(0).samples.at(0).hex(), address.str());
}
