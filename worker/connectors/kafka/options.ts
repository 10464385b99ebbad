// The options of `kafka` and `upsert-kafka` tables, beside the client's own and those of the formats.
import { expected, option, optionType } from '../../../shared/contract/options.js'
import { offsets } from '../../../shared/kafka/offset-option.js'
import { COMPRESSIONS } from '../../encoding/compression.js'
import { missingMarkerOption } from '../missing-marker.js'

function parsePattern(text: string): RegExp {
  try {
    return new RegExp(`^(?:${new RegExp(text).source})$`)
  } catch {
    throw expected('a regular expression')
  }
}

export const TOPIC_OPTIONS = {
  topic: option.list('The topics to read, or those that may be written.'),
  'topic-pattern': optionType('regular expression', parsePattern)('In place of `topic`: matches whole names.'),
  'key.fields-prefix': option.text("Is taken off the key columns' names before the key format sees them."),
  'value.fields-include': option.choice(['ALL', 'EXCEPT_KEY'], 'Whether the value holds the key columns too.', {
    default: 'ALL',
  }),
}

/** An `upsert-kafka` table has its primary key for these, and is always read from the start. */
export const APPEND_OPTIONS = {
  'key.fields': option.list("The columns in a record's key. Needs `key.format`."),
  'scan.startup.mode': option.choice(
    ['group-offsets', 'earliest-offset', 'latest-offset', 'timestamp', 'specific-offsets'],
    'Where a statement without a checkpoint starts. A table without a group starts at the earliest by default.',
    { default: 'group-offsets' },
  ),
  'scan.startup.specific-offsets': offsets(
    "For `specific-offsets`. Other partitions start at the group's offset, or else the earliest.",
  ),
  'scan.startup.timestamp-millis': option.count('For `timestamp`: milliseconds since 1970.'),
  'sink.partitioner': option.choice(
    ['default', 'fixed', 'round-robin'],
    "By key as Kafka's Java producer does, one partition for each task, or each in turn.",
    { default: 'default' },
  ),
}

export const SCAN_OPTIONS = {
  'scan.bounded.mode': option.choice(
    ['unbounded', 'latest-offset', 'group-offsets', 'timestamp', 'specific-offsets'],
    'Where reading ends. It is settled at the first start.',
    { default: 'unbounded' },
  ),
  'scan.bounded.specific-offsets': offsets('For `specific-offsets`: the first offsets not to read.'),
  'scan.bounded.timestamp-millis': option.count('For `timestamp`: milliseconds since 1970.'),
  'scan.topic-partition-discovery.interval': option.duration(
    'How often to look for new partitions and topics. 0 is never.',
    {
      default: '30 s',
    },
  ),
  'scan.missing-offsets': option.choice(
    ['fail', 'skip'],
    'What to do when Kafka no longer has the next records: stop, or warn and go on with what it has.',
    { default: 'fail' },
  ),
  'properties.group.id': option.text('The group under which offsets are committed after each checkpoint.'),
  'properties.commit.offsets.on.checkpoint': option.boolean('Whether to commit them.', { default: 'true' }),
  'properties.auto.offset.reset': option.choice(
    ['none', 'earliest', 'latest'],
    'Where `group-offsets` starts a partition for which the group has no offset.',
    { default: 'none' },
  ),
  'properties.isolation.level': option.choice(
    ['read_committed', 'read_uncommitted'],
    'Whether to read only committed transactions.',
    { default: 'read_committed' },
  ),
  'properties.fetch.max.bytes': option.positive('The bytes that a task fetches ahead.', { default: '8388608' }),
  'properties.max.partition.fetch.bytes': option.positive('The bytes of one partition in a fetch.', {
    default: '1048576',
  }),
  'properties.fetch.min.bytes': option.positive('The bytes for which a fetch waits.', { default: '1' }),
  'properties.fetch.max.wait.ms': option.positive('How long it waits for them.', { default: '500' }),
}

export const SINK_OPTIONS = {
  'sink.delivery-guarantee': option.choice(
    ['at-least-once', 'exactly-once', 'none'],
    'Whether a restart may repeat records. `none` acts as `at-least-once`.',
    { default: 'at-least-once', aliases: ['sink.semantic'] },
  ),
  'sink.transactional-id-prefix': option.text(
    'Starts the names of the transactional ids and groups of `exactly-once`.',
    {
      default: 'millrace',
    },
  ),
  'sink.missing-marker': missingMarkerOption('Kafka'),
  'properties.transaction.timeout.ms': option.positive('How long a task that has died can hold readers up.', {
    default: '60000',
  }),
  'properties.compression.type': option.choice(COMPRESSIONS, 'How batches are compressed.', { default: 'none' }),
  'properties.linger.ms': option.count('How long `at-least-once` gathers records before it sends them.', {
    default: '5',
  }),
  'properties.allow.auto.create.topics': option.boolean(
    'Lets a broker that makes topics on demand make a missing one.',
    {
      default: 'true',
    },
  ),
}
