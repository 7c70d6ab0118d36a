import java.util.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.serialization.StringSerializer;

/** Fills a topic as Kafka's own client does: with each kind of compression, with transactions, and with a tombstone. */
public class JavaProducer {
  static KafkaProducer<String, String> open(String broker, String key, String value) {
    Map<String, Object> settings = Map.of("bootstrap.servers", broker, "linger.ms", 100, "batch.size", 500000, key, value);
    return new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer());
  }

  public static void main(String[] arguments) {
    String broker = arguments[0], topic = arguments[1];
    for (String compression : List.of("gzip", "snappy", "lz4", "zstd")) {
      try (var producer = open(broker, "compression.type", compression)) {
        for (int count = 0; count < 5000; count++) producer.send(new ProducerRecord<>(topic, compression));
      }
    }
    try (var producer = open(broker, "transactional.id", "test")) {
      producer.initTransactions();
      for (String fate : Arrays.asList("aborted", "committed", null, "aborted")) {
        producer.beginTransaction();
        producer.send(new ProducerRecord<>(topic, "key", fate));
        producer.flush();
        if ("aborted".equals(fate)) producer.abortTransaction();
        else producer.commitTransaction();
      }
    }
  }
}
