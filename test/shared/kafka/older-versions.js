// A real broker, of which the client is told that it offers less, as some managed services do.
import { ProtocolSession } from '#dist/shared/kafka/kafkajs.js'
import { idsIn, inserts, openSink, readAll, tableOf, writeEpoch } from '../../worker/connectors/kafka/harness.js'

export async function olderVersions(t, kafka) {
  const { newestVersion, raw } = ProtocolSession.prototype
  t.teardown(() => Object.assign(ProtocolSession.prototype, { newestVersion, raw }))
  let offered
  const sent = new Set()
  Object.assign(ProtocolSession.prototype, {
    newestVersion(api) {
      return offered[api] ?? newestVersion.call(this, api)
    },
    raw(request) {
      sent.add(`${request.api} ${request.version}`)
      return raw.call(this, request)
    },
  })
  await kafka.createTopic('older')
  const table = tableOf(kafka.servers, 'older')
  const written = []
  for (const [Fetch, Produce] of [
    [4, 3],
    [6, 5],
    [7, 7],
    [9, 7],
  ]) {
    offered = { Fetch, Produce, Metadata: 5, OffsetForLeaderEpoch: -1, DescribeConfigs: -1 }
    sent.clear()
    written.push(Fetch)
    await writeEpoch(await openSink(t, table), 1, inserts([Fetch]))
    t.same((await readAll(t, table)).ids(), written)
    t.same([...sent].sort(), [`Fetch ${Fetch}`, 'Metadata 4', `Produce ${Produce}`])
  }
  t.same(idsIn(await kafka.consume('older')), written)
  offered = { Fetch: 3, InitProducerId: -1 }
  await t.rejects(readAll(t, table), { code: 'unsupported', message: /Fetch requests only up to version 3, and not 4/ })
  const write = async () => writeEpoch(await openSink(t, table), 1, inserts([0]))
  await t.rejects(write, { code: 'unsupported', message: /takes no InitProducerId requests/ })
}
