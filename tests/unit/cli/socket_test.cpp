#include <gmock/gmock.h>
#include <sys/socket.h>

#include <filesystem>
#include <fstream>
#include <future>
#include <thread>

#include "cli/client.hpp"
#include "control/socket_server.hpp"

namespace fairway::cli {
namespace {

using namespace control;

using dataplane::FileDescriptor;
using testing::HasSubstr;
using testing::ThrowsMessage;

std::string ask(const std::string& path, const std::string& request) {
  return Client(path).exchange(request);
}

class Socket : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_NE(mkdtemp(folder_.data()), nullptr);
    path_ = folder_ + "/new/control";
  }
  void TearDown() override {
    stop();
    std::filesystem::remove_all(folder_);
  }

  /// Answers "big" with more than a socket holds, and anything else with itself in brackets.
  void start() {
    server_ = std::make_unique<SocketServer>(path_);
    thread_ = std::jthread([this](const std::stop_token& stop) {
      server_->serve(stop, [this](std::string_view request, Connection& connection) {
        if (request == "later") {
          responder_.set_value(connection.defer());
        } else if (request == "mine") {
          connection.take_over = [](FileDescriptor socket) { send(socket.get(), "raw", 3, 0); };
        }
        return request == "big" ? std::string(2'000'000, 'x') : "<" + std::string(request) + ">";
      });
    });
  }
  void stop() {
    thread_ = {};
    server_.reset();
  }

  FileDescriptor client_that_sent(const std::string& text) {
    FileDescriptor client(socket(AF_UNIX, SOCK_STREAM, 0));
    const sockaddr_un address = dataplane::unix_address(path_);
    EXPECT_EQ(connect(client.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address),
              0);
    send(client.get(), text.data(), text.size(), MSG_NOSIGNAL);
    return client;
  }

  /// Ends the requests, and reads until the server hangs up.
  static std::string all_replies(const FileDescriptor& client) {
    shutdown(client.get(), SHUT_WR);
    std::string replies(100, '\0');
    replies.resize(recv(client.get(), replies.data(), replies.size(), MSG_WAITALL));
    return replies;
  }

  std::promise<Connection::Responder> responder_;
  std::string folder_ = "/tmp/fairway-XXXXXX";
  std::string path_;
  std::unique_ptr<SocketServer> server_;
  std::jthread thread_;
};

TEST_F(Socket, IsForOwnerAndGroupAndGoesWithTheServer) {
  start();
  EXPECT_EQ(std::filesystem::status(path_).permissions(), std::filesystem::perms(0660));
  stop();
  EXPECT_FALSE(std::filesystem::exists(path_));
  EXPECT_THAT([&] { ask(path_, "a"); }, ThrowsMessage<std::runtime_error>(HasSubstr("no router")));
}

TEST_F(Socket, AnswersEachLineInOrderAlsoOneLeftUnended) {
  start();
  EXPECT_EQ(all_replies(client_that_sent("one\ntwo\nthree")), "<one>\n<two>\n<three>\n");
}

TEST_F(Socket, ADeferredReplyKeepsItsPlaceAndHoldsUpNobodyElse) {
  start();
  const FileDescriptor client = client_that_sent("later\nnext\n");
  const Connection::Responder respond = responder_.get_future().get();
  std::vector<FileDescriptor> crowd;
  while (crowd.size() < 2 * SocketServer::kMaxClients) {
    crowd.push_back(client_that_sent(""));
  }
  EXPECT_EQ(ask(path_, "a"), "<a>");
  respond("at last");
  EXPECT_EQ(all_replies(client), "at last\n<next>\n");
}

TEST_F(Socket, AHandlerMayTakeTheSocketOverAfterItsReply) {
  start();
  EXPECT_EQ(all_replies(client_that_sent("mine\nunread\n")), "<mine>\nraw");
}

TEST_F(Socket, SilentSlowAndVanishedClientsHoldUpNobody) {
  start();
  std::vector<FileDescriptor> stuck;
  for (std::size_t i = 0; i < 2 * SocketServer::kMaxClients; ++i) {
    stuck.push_back(client_that_sent(i % 8 == 0 ? "big\nbig\n" : "half a requ"));
  }
  client_that_sent("big\n");
  EXPECT_EQ(ask(path_, "a"), "<a>");
  EXPECT_EQ(ask(path_, "big").size(), 2'000'000);
}

TEST_F(Socket, RefusesARequestAboveTheLimit) {
  start();
  EXPECT_EQ(ask(path_, std::string(SocketServer::kMaxRequest, 'a')).size(),
            SocketServer::kMaxRequest + 2);
  EXPECT_THAT(ask(path_, std::string(SocketServer::kMaxRequest + 1, 'a')),
              HasSubstr("bad_request"));
}

TEST_F(Socket, ASecondServerIsRefusedAndTheFirstCarriesOn) {
  start();
  EXPECT_THAT([&] { SocketServer second(path_); },
              ThrowsMessage<std::runtime_error>(HasSubstr("another router")));
  EXPECT_EQ(ask(path_, "a"), "<a>");
}

TEST_F(Socket, ReplacesAStaleSocketButNoOtherFile) {
  path_ = folder_ + "/control";
  const sockaddr_un address = dataplane::unix_address(path_);
  ASSERT_EQ(bind(FileDescriptor(socket(AF_UNIX, SOCK_STREAM, 0)).get(),
                 reinterpret_cast<const sockaddr*>(&address), sizeof address),
            0);
  start();
  EXPECT_EQ(ask(path_, "a"), "<a>");
  stop();
  std::ofstream(path_) << "precious";
  EXPECT_THAT([&] { start(); }, ThrowsMessage<std::runtime_error>(HasSubstr("Remove that file")));
  EXPECT_EQ(std::filesystem::file_size(path_), 8);
}

}  // namespace
}  // namespace fairway::cli
