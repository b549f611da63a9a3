#include "watch/http_server.hpp"

#include <iostream>
#include <utility>  // Boost 1.74 uses this, and does not include it.

// Without this, Boost 1.74 uses a trait that C++20 has removed.
#define BOOST_ASIO_HAS_STD_INVOKE_RESULT 1
#include <boost/asio/ip/tcp.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/core/tcp_stream.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>

#include "report/wording.hpp"

namespace pagefam::command {
namespace {

namespace asio = boost::asio;
namespace http = boost::beast::http;
using Tcp = asio::ip::tcp;
using Error = boost::system::error_code;
using Find = std::function<std::optional<Document>(std::string_view)>;

// A client that is slower than this is dropped. Meanwhile the others are served.
constexpr std::chrono::seconds kPatience{10};

Tcp::endpoint endpoint_of(const std::string& place) {
  const std::size_t colon = place.rfind(':');
  std::string host =
      colon != std::string::npos && colon != 0 ? place.substr(0, colon) : "localhost";
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  const std::string port = place.substr(colon + 1);
  Error error;
  const asio::ip::address address =
      asio::ip::make_address(host == "localhost" ? "127.0.0.1" : host, error);
  if (error || port.empty() || port.size() > 5 ||
      port.find_first_not_of("0123456789") != std::string::npos || std::stoi(port) > UINT16_MAX)
    throw std::runtime_error(report::printable(place) +
                             " is neither a port such as 9464 nor an address such as 0.0.0.0:9464");
  return {address, static_cast<std::uint16_t>(std::stoi(port))};
}

// One request and its response. It lives for as long as an operation waits on it.
class Exchange : public std::enable_shared_from_this<Exchange> {
 public:
  Exchange(Tcp::socket socket, const Find& find) : stream_(std::move(socket)), find_(find) {}

  void read() {
    stream_.expires_after(kPatience);
    http::async_read(stream_, buffer_, request_,
                     [self = shared_from_this()](Error error, std::size_t /*bytes*/) {
                       if (!error) self->respond();
                     });
  }

 private:
  std::pair<http::status, Document> answer() const {
    constexpr const char* kText = "text/plain; charset=utf-8";
    if (request_.method() != http::verb::get)
      return {http::status::method_not_allowed, {kText, "Only GET is served.\n"}};
    const std::string_view target(request_.target().data(), request_.target().size());
    try {
      if (std::optional<Document> found = find_(target.substr(0, target.find('?'))))
        return {http::status::ok, std::move(*found)};
      return {http::status::not_found, {kText, "Try /metrics or /debug/pprof/heap.\n"}};
    } catch (const std::runtime_error& error) {
      return {http::status::service_unavailable, {kText, std::string(error.what()) + '\n'}};
    }
  }

  void respond() {
    auto [status, document] = answer();
    response_ = {status, request_.version(), std::move(document.body)};
    response_.set(http::field::content_type, document.content_type);
    response_.keep_alive(false);
    response_.prepare_payload();
    stream_.expires_after(kPatience);
    http::async_write(stream_, response_,
                      [self = shared_from_this()](Error /*error*/, std::size_t /*bytes*/) {});
  }

  boost::beast::tcp_stream stream_;
  const Find& find_;
  boost::beast::flat_buffer buffer_;
  http::request<http::empty_body> request_;
  http::response<http::string_body> response_;
};

void accept_next(Tcp::acceptor& acceptor, const Find& find) {
  acceptor.async_accept([&](Error error, Tcp::socket socket) {
    // With no descriptor free the client stays in the queue, and asking again at once would spin.
    error ? void(usleep(100'000)) : std::make_shared<Exchange>(std::move(socket), find)->read();
    accept_next(acceptor, find);
  });
}

}  // namespace

void serve_http(const std::string& place, const Find& find) {
  asio::io_context context;
  try {
    Tcp::acceptor acceptor(context, endpoint_of(place));
    std::cerr << "pagefam: serving http://" << acceptor.local_endpoint() << "/metrics\n";
    accept_next(acceptor, find);
    context.run();
  } catch (const boost::system::system_error& error) {
    throw std::runtime_error("cannot listen on " + report::printable(place) + ": " +
                             error.code().message());
  }
}

}  // namespace pagefam::command
