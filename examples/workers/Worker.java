// A worker in Java. With Debian's libzmq-java and libmsgpack-java:
//   java -cp /usr/share/java/jzmq.jar:/usr/share/java/msgpack-core.jar Worker.java tcp://127.0.0.1:5555
// Debian's JeroMQ, 0.3.6, is too old for the server.
import static org.msgpack.value.ValueFactory.*;

import java.io.IOException;
import java.util.*;
import org.msgpack.core.*;
import org.msgpack.value.Value;
import org.zeromq.ZMQ;

public class Worker {
    static ZMQ.Socket socket;
    static long seq = 0;

    static Value evaluate(Value params) {
        double depth = get(params, "depth").asNumberValue().toDouble();
        long ribs = get(params, "ribs").asNumberValue().toLong();
        boolean steel = get(params, "metal").equals(newString("steel"));
        double density = steel ? 7.8 : 2.7, stiffness = steel ? 200 : 70;
        return map(Map.of(
            "mass", newFloat(density * depth * ribs),
            "sag", newFloat(100 / (stiffness * depth * depth * depth * ribs)),
            "stress", newFloat(10 / (depth * depth * ribs))));
    }

    static Value get(Value map, String key) {
        return map.asMapValue().map().getOrDefault(newString(key), newNil());
    }

    static Value map(Map<String, Value> fields) {
        MapBuilder builder = newMapBuilder();
        fields.forEach((key, value) -> builder.put(newString(key), value));
        return builder.build();
    }

    static boolean is(Value reply, String type) {
        return get(reply, "type").equals(newString(type));
    }

    // Send a request, again every two seconds, until its reply comes.
    static Value request(String type, Map<String, Value> fields) throws IOException {
        Map<String, Value> message = new HashMap<>(fields);
        message.putAll(Map.of("v", newInteger(1), "type", newString(type), "seq", newInteger(++seq)));
        MessageBufferPacker packer = MessagePack.newDefaultBufferPacker();
        packer.packValue(map(message));
        byte[] bytes = packer.toByteArray();
        while (true) {
            socket.send(bytes, ZMQ.DONTWAIT);
            for (byte[] frame; (frame = socket.recv(0)) != null; ) {
                Value reply = MessagePack.newDefaultUnpacker(frame).unpackValue();
                if (is(reply, "error") || !get(reply, "error").isNilValue()) throw new IOException(reply.toString());
                if (is(reply, "done") || get(reply, "seq").equals(newInteger(seq))) return reply;
            }
        }
    }

    public static void main(String[] arguments) throws IOException {
        ZMQ.Context context = ZMQ.context(1);
        socket = context.socket(ZMQ.DEALER);
        socket.setLinger(0);
        socket.setReceiveTimeOut(2000);
        socket.connect(arguments[0]);
        Value study = get(request("hello", Map.of()), "study");
        List<Value> results = new ArrayList<>();
        while (true) {
            Value reply = request("ask", Map.of(
                "study", study, "name", newString("java"), "max", newInteger(100), "results", newArray(results)));
            if (is(reply, "done")) break;
            results = new ArrayList<>();
            for (Value trial : get(reply, "trials").asArrayValue()) {
                try {
                    results.add(map(Map.of("id", get(trial, "id"), "outputs", evaluate(get(trial, "params")))));
                } catch (RuntimeException error) {
                    results.add(map(Map.of("id", get(trial, "id"), "error", newString(error.toString()))));
                }
            }
        }
        socket.close();
        context.term();
    }
}
