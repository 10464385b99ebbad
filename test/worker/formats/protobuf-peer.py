"""The other side of the Protobuf tests: Google's compiler and library, and Confluent's client.

Reads a list of requests as JSON, and prints the answer to each. Messages are given in Protobuf's text format.
"""
import base64
import json
import os
import sys
import tempfile

import grpc_tools
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format
from grpc_tools import protoc


def compile_files(files):
    """Gives the descriptors of these files and of all that they import."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            os.makedirs(os.path.dirname(f"{folder}/{name}"), exist_ok=True)
            with open(f"{folder}/{name}", "w", encoding="utf-8") as file:
                file.write(text)
        tools = os.path.dirname(grpc_tools.__file__)
        paths = [f"-I{path}" for path in (folder, f"{tools}/_proto", os.path.dirname(tools))]
        built = [f"--descriptor_set_in={confluent_descriptors(folder)}"] if "confluent/" in str(files) else []
        assert protoc.main(["", *paths, *built, "--include_imports", f"-o{folder}/out", *files]) == 0
        with open(f"{folder}/out", "rb") as file:
            return descriptor_pb2.FileDescriptorSet.FromString(file.read()).file


def confluent_descriptors(folder):
    """Confluent's client has its own types compiled, and its Decimal under another path than the registry's."""
    from confluent_kafka.schema_registry.confluent import meta_pb2
    from confluent_kafka.schema_registry.confluent.types import decimal_pb2

    files = descriptor_pb2.FileDescriptorSet()
    for module in (descriptor_pb2, meta_pb2, decimal_pb2):
        module.DESCRIPTOR.CopyToProto(files.file.add())
    files.file[-1].name = "confluent/type/decimal.proto"
    with open(f"{folder}/confluent.pb", "wb") as file:
        file.write(files.SerializeToString())
    return file.name


def class_of(files, message):
    pool = descriptor_pool.DescriptorPool()
    for file in compile_files(files):
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(message))


def descriptors(files):
    return {file.name: base64.b64encode(file.SerializeToString()).decode() for file in compile_files(files)}


def encode(files, message, texts):
    kind = class_of(files, message)
    return [text_format.Parse(text, kind()).SerializeToString(deterministic=True).hex() for text in texts]


def serialize(files, message, texts, registry, topic):
    """Registers the schema and its references, as a producer does."""
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
    from confluent_kafka.serialization import SerializationContext

    kind = class_of(files, message)
    serializer = ProtobufSerializer(kind, SchemaRegistryClient({"url": registry}))
    return [serializer(text_format.Parse(text, kind()), SerializationContext(topic, "value")).hex() for text in texts]


def deserialize(files, message, records, registry=None):
    """With a registry, the record's id and indexes choose the message."""
    from confluent_kafka.schema_registry import SchemaRegistryClient
    from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
    from confluent_kafka.serialization import SerializationContext

    client = registry and SchemaRegistryClient({"url": registry})
    deserializer = ProtobufDeserializer(class_of(files, message), None, client)
    found = [deserializer(bytes.fromhex(record), SerializationContext("any", "value")) for record in records]
    return [text_format.MessageToString(each, as_one_line=True) for each in found]


print(json.dumps([globals()[request.pop("action")](**request) for request in json.load(sys.stdin)]))
