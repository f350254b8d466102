/* A worker in C. Build it with `cc worker.c -o worker -lzmq -lmsgpackc` (Debian: libzmq3-dev, libmsgpack-dev),
   then run `./worker tcp://127.0.0.1:5555`. */
#include <msgpack.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

static void *dealer;
static int seq;
static msgpack_sbuffer request;
static msgpack_packer packer;
static zmq_msg_t frame; /* the last reply's bytes, into which its strings point */
static msgpack_unpacked reply;

static int is(msgpack_object o, const char *s) {
    return o.type == MSGPACK_OBJECT_STR && o.via.str.size == strlen(s) && !memcmp(o.via.str.ptr, s, strlen(s));
}

static msgpack_object get(msgpack_object map, const char *key) {
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++)
        if (is(map.via.map.ptr[i].key, key)) return map.via.map.ptr[i].val;
    return (msgpack_object){.type = MSGPACK_OBJECT_NIL};
}

static double number(msgpack_object o) { return o.type == MSGPACK_OBJECT_FLOAT64 ? o.via.f64 : (double)o.via.i64; }

static void text(const char *s) {
    msgpack_pack_str(&packer, strlen(s));
    msgpack_pack_str_body(&packer, s, strlen(s));
}

/* Start a request that has `more` keys after v, seq and type. */
static void begin(const char *type, int more) {
    msgpack_sbuffer_clear(&request);
    msgpack_pack_map(&packer, 3 + more);
    text("v"), msgpack_pack_int(&packer, 1);
    text("seq"), msgpack_pack_int(&packer, ++seq);
    text("type"), text(type);
}

/* Send the request, again every two seconds, until its reply comes. */
static msgpack_object exchange(void) {
    for (;;) {
        zmq_send(dealer, request.data, request.size, ZMQ_DONTWAIT);
        while (zmq_msg_recv(&frame, dealer, 0) >= 0) {
            if (msgpack_unpack_next(&reply, zmq_msg_data(&frame), zmq_msg_size(&frame), NULL) <= 0) continue;
            msgpack_object type = get(reply.data, "type");
            if (is(type, "error") || get(reply.data, "error").type == MSGPACK_OBJECT_STR) {
                msgpack_object_print(stderr, reply.data);
                exit(1);
            }
            if (is(type, "done") || number(get(reply.data, "seq")) == seq) return reply.data;
        }
    }
}

static void pack_result(msgpack_object trial) {
    msgpack_object params = get(trial, "params");
    double depth = number(get(params, "depth")), ribs = number(get(params, "ribs"));
    int steel = is(get(params, "metal"), "steel");
    double density = steel ? 7.8 : 2.7, stiffness = steel ? 200 : 70;
    msgpack_pack_map(&packer, 2);
    text("id"), msgpack_pack_object(&packer, get(trial, "id"));
    text("outputs"), msgpack_pack_map(&packer, 3);
    text("mass"), msgpack_pack_double(&packer, density * depth * ribs);
    text("sag"), msgpack_pack_double(&packer, 100 / (stiffness * depth * depth * depth * ribs));
    text("stress"), msgpack_pack_double(&packer, 10 / (depth * depth * ribs));
}

int main(int argc, char **argv) {
    int two_seconds = 2000;
    dealer = zmq_socket(zmq_ctx_new(), ZMQ_DEALER);
    zmq_setsockopt(dealer, ZMQ_RCVTIMEO, &two_seconds, sizeof two_seconds);
    if (argc != 2 || zmq_connect(dealer, argv[1])) return fprintf(stderr, "usage: worker ADDRESS\n"), 2;
    zmq_msg_init(&frame);
    msgpack_packer_init(&packer, &request, msgpack_sbuffer_write);

    begin("hello", 0);
    msgpack_object_str id = get(exchange(), "study").via.str;
    char *study = strndup(id.ptr, id.size);
    for (msgpack_object_array trials = {0};;) {
        begin("ask", 4);
        text("study"), text(study);
        text("name"), text("c");
        text("max"), msgpack_pack_int(&packer, 100);
        text("results"), msgpack_pack_array(&packer, trials.size);
        for (uint32_t i = 0; i < trials.size; i++) pack_result(trials.ptr[i]);
        msgpack_object answer = exchange();
        if (is(get(answer, "type"), "done")) return 0;
        trials = get(answer, "trials").via.array;
    }
}
