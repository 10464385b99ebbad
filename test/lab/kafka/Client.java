import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.time.Duration;
import java.util.*;
import java.util.concurrent.Future;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.*;
import org.apache.kafka.common.acl.*;
import org.apache.kafka.common.quota.*;
import org.apache.kafka.common.resource.*;
import org.apache.kafka.common.serialization.*;

/** Kafka's own clients behind a pipe: one JSON command a line in, one JSON answer a line out. Bytes are base64. */
public final class Client {
  private static final ObjectMapper JSON = new ObjectMapper();
  private final String servers;
  private final Admin admin;
  private final Map<JsonNode, KafkaProducer<byte[], byte[]>> producers = new HashMap<>();
  private final Set<JsonNode> inTransaction = new HashSet<>();

  private Client(String servers) {
    this.servers = servers;
    admin = Admin.create(config(JSON.createObjectNode()));
  }

  public static void main(String[] arguments) throws Exception {
    Client client = new Client(arguments[0]);
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      Map<String, Object> answer = new HashMap<>();
      try {
        answer.put("result", client.run(JSON.readTree(line)));
      } catch (Exception error) {
        answer.put("error", error.toString());
      }
      System.out.println(JSON.writeValueAsString(answer));
    }
    Runtime.getRuntime().halt(0);
  }

  private Object run(JsonNode command) throws Exception {
    String topic = command.path("topic").asText();
    String group = command.path("group").asText();
    TopicPartition partition = new TopicPartition(topic, command.path("partition").asInt());
    int partitions = command.path("partitions").asInt();
    long offset = command.path("offset").asLong();
    return switch (command.get("op").asText()) {
      case "brokers" -> admin.describeCluster().nodes().get().size();
      case "topics" -> admin.listTopics().names().get();
      case "createTopic" -> {
        NewTopic created = new NewTopic(topic, partitions, command.get("replicas").shortValue());
        yield admin.createTopics(List.of(created.configs(strings(command.get("config"))))).all().get();
      }
      case "deleteTopic" -> admin.deleteTopics(List.of(topic)).all().get();
      case "addPartitions" -> admin.createPartitions(Map.of(topic, NewPartitions.increaseTo(partitions))).all().get();
      case "leaders" -> describe(topic).stream().map(each -> each.leader() == null ? -1 : each.leader().id()).toList();
      case "moveLeader" -> moveLeader(partition, command.get("broker").asInt());
      case "deleteRecords" -> admin.deleteRecords(Map.of(partition, RecordsToDelete.beforeOffset(offset))).all().get();
      case "produce" -> produce(topic, command.get("config"), command.get("records"));
      case "endTransaction" -> endTransaction(command.get("config"), command.get("commit").asBoolean());
      case "consume" -> consume(topic, command.get("config"));
      case "committed" -> committed(group);
      case "commit" -> admin.alterConsumerGroupOffsets(group, Map.of(partition, new OffsetAndMetadata(offset))).all().get();
      case "groups" -> admin.listGroups().all().get().stream().map(GroupListing::groupId).toList();
      case "deleteGroup" -> admin.deleteConsumerGroups(List.of(group)).all().get();
      case "allow" -> {
        var type = ResourceType.fromString(command.get("resource").asText());
        var resource = new ResourcePattern(type, command.get("name").asText(), PatternType.LITERAL);
        var operation = AclOperation.fromString(command.get("operation").asText());
        var entry = new AccessControlEntry("User:" + command.get("user").asText(), "*", operation, AclPermissionType.ALLOW);
        yield admin.createAcls(List.of(new AclBinding(resource, entry))).all().get();
      }
      case "limitProducer" -> {
        var client = new ClientQuotaEntity(Map.of(ClientQuotaEntity.CLIENT_ID, command.get("client").asText()));
        var rate = new ClientQuotaAlteration.Op("producer_byte_rate", command.hasNonNull("rate") ? command.get("rate").asDouble() : null);
        yield admin.alterClientQuotas(List.of(new ClientQuotaAlteration(client, List.of(rate)))).all().get();
      }
      case "addScramUser" -> {
        var info = new ScramCredentialInfo(ScramMechanism.fromMechanismName(command.get("mechanism").asText()), 4096);
        var user = new UserScramCredentialUpsertion(command.get("user").asText(), info, command.get("password").asText());
        yield admin.alterUserScramCredentials(List.of(user)).all().get();
      }
      default -> throw new IllegalArgumentException("Unknown command " + command.get("op"));
    };
  }

  private List<TopicPartitionInfo> describe(String topic) throws Exception {
    return admin.describeTopics(List.of(topic)).allTopicNames().get().get(topic).partitions();
  }

  private Object moveLeader(TopicPartition partition, int broker) throws Exception {
    List<Integer> replicas = new ArrayList<>(List.of(broker));
    for (Node node : describe(partition.topic()).get(partition.partition()).replicas()) {
      if (node.id() != broker) replicas.add(node.id());
    }
    admin.alterPartitionReassignments(Map.of(partition, Optional.of(new NewPartitionReassignment(replicas)))).all().get();
    admin.electLeaders(ElectionType.PREFERRED, Set.of(partition)).partitions().get();
    return null;
  }

  private Object produce(String topic, JsonNode config, JsonNode records) throws Exception {
    boolean transactional = config.has("transactional.id");
    KafkaProducer<byte[], byte[]> producer = producers.get(config);
    if (producer == null) {
      producer = new KafkaProducer<>(config(config), new ByteArraySerializer(), new ByteArraySerializer());
      if (transactional) {
        producer.initTransactions();
        producers.put(config, producer);
      }
    }
    if (transactional && inTransaction.add(config)) producer.beginTransaction();
    List<Future<RecordMetadata>> sent = new ArrayList<>();
    for (JsonNode each : records) {
      Integer partition = each.has("partition") ? Integer.valueOf(each.get("partition").asInt()) : null;
      Long timestamp = each.has("timestamp") ? Long.valueOf(each.get("timestamp").asLong()) : null;
      var record = new ProducerRecord<>(topic, partition, timestamp, each.get("key").binaryValue(), each.get("value").binaryValue());
      for (JsonNode header : each.get("headers")) record.headers().add(header.get(0).asText(), header.get(1).binaryValue());
      sent.add(producer.send(record));
    }
    // A producer that is not kept cannot hold a stale partition count or sequence number.
    if (transactional) producer.flush();
    else producer.close();
    List<Object> places = new ArrayList<>();
    for (var each : sent) places.add(Map.of("partition", each.get().partition(), "offset", each.get().offset()));
    return places;
  }

  private Object endTransaction(JsonNode config, boolean commit) {
    inTransaction.remove(config);
    if (commit) producers.get(config).commitTransaction();
    else producers.get(config).abortTransaction();
    return null;
  }

  private Object consume(String topic, JsonNode config) throws Exception {
    var partitions = describe(topic).stream().map(each -> new TopicPartition(topic, each.partition())).toList();
    List<Object> records = new ArrayList<>();
    try (var consumer = new KafkaConsumer<>(config(config), new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      Map<TopicPartition, Long> ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(each -> consumer.position(each) < ends.get(each))) {
        for (var record : consumer.poll(Duration.ofMillis(20))) {
          List<Object> headers = new ArrayList<>();
          record.headers().forEach(header -> headers.add(Arrays.asList(header.key(), header.value())));
          records.add(Arrays.asList(record.partition(), record.offset(), record.timestamp(), record.key(), record.value(), headers));
        }
      }
    }
    return records;
  }

  private Object committed(String group) throws Exception {
    Map<String, Long> offsets = new TreeMap<>();
    admin.listConsumerGroupOffsets(group).partitionsToOffsetAndMetadata().get()
        .forEach((partition, committed) -> offsets.put(partition.toString(), committed.offset()));
    return offsets;
  }

  private Map<String, Object> config(JsonNode given) {
    Map<String, Object> config = new HashMap<>(Map.of("bootstrap.servers", servers, "enable.metrics.push", "false"));
    config.putAll(Map.of("retry.backoff.ms", "20", "retry.backoff.max.ms", "200", "reconnect.backoff.max.ms", "200"));
    config.putAll(strings(given));
    return config;
  }

  private static Map<String, String> strings(JsonNode object) {
    Map<String, String> strings = new HashMap<>();
    object.properties().forEach(entry -> strings.put(entry.getKey(), entry.getValue().asText()));
    return strings;
  }
}
