// Servers that refuse a row or go away, on one cluster, beside a healthy statement that must never restart.
import t from 'tap'
import { needsPgBouncer, startPgBouncer } from '../lab/databases.js'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { Cluster } from '../support/cluster.js'
import { folderWith } from '../support/folders.js'
import { testDatabaseOutages } from './database-outages.js'
import { testKafkaOutages } from './kafka-outages.js'
import { HEALTHY, neighbours } from './neighbours.js'

const needs = { ...needsKafka, skip: needsKafka.skip || needsPgBouncer.skip }

t.test('beside a healthy statement', needs, async (t) => {
  const store = folderWith(t)
  const [kafka, database, cluster] = await Promise.all([
    startKafka(t, { brokers: 3, properties: { 'transaction.abort.timed.out.transaction.cleanup.interval.ms': 200 } }),
    startPgBouncer(t),
    Cluster.start(t, { store, workers: 1 }),
  ])
  await cluster.run(HEALTHY)
  // Both mostly wait, so they run side by side.
  t.jobs = 2
  await Promise.all([
    t.test('Kafka', (t) => testKafkaOutages(t, cluster, kafka)),
    t.test('Postgres behind PgBouncer', (t) => testDatabaseOutages(t, cluster, database)),
  ])
  t.equal(await neighbours(cluster, store).healthyRestarts(), 0, 'the healthy statement never restarted')
})
