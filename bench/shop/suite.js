import { loadTopic } from '../setup.js'
import { readQueries, readSql } from '../sql.js'
import * as generators from './records.js'

/** How many records each topic has, for each click. */
const SHARES = { clicks: 1, customers: 0.1, orders: 0.75, payments: 1, rates: 0.008 }
const TOPICS = Object.keys(SHARES)
const countOf = (topic, clicks) => Math.round(SHARES[topic] * clicks)
const queries = readQueries('shop/queries.sql')
const topicsOf = (query) => TOPICS.filter((topic) => new RegExp(`(FROM|JOIN|TABLE) ${topic}\\b`).test(queries[query]))

/** See `Suite` in ../throughput.js. Its size is the number of clicks. */
export const shop = {
  title: 'The shop',
  sizeIn: 'clicks, with the other topics in proportion',
  queries,
  tooSlowOnFlink: ['funnel', 'best'],
  warmUp: { queries: ['clean', 'dedup', 'visits', 'revenue', 'takings'], size: 200_000 },
  async load(kafka, prefix, clicks, wanted, clicksPerSecond = 1000) {
    for (const topic of new Set(wanted.flatMap(topicsOf)))
      await loadTopic(kafka, prefix + topic, generators[topic](countOf(topic, clicks), clicksPerSecond), 'lz4')
  },
  tables: (brokers, prefix) => readSql('shop/tables.sql', { PREFIX: prefix, BROKERS: brokers }),
  recordsRead: (query, clicks) => topicsOf(query).reduce((sum, topic) => sum + countOf(topic, clicks), 0),
}
