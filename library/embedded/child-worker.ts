// A worker of an embedded cluster. It lives exactly as long as its parent holds the channel to it open.
import { join } from 'node:path'
import { type Policy, setPolicy } from '../../shared/security/policy.js'
import { ownHeap } from '../../worker/heap.js'
import { WorkerServer } from '../../worker/server.js'

ownHeap()
const [coordinator, scratch, cacheBytes, policy] = process.argv.slice(2)
setPolicy(JSON.parse(policy) as Policy)
const directory = join(scratch, `worker-${process.pid}`)
const server = new WorkerServer({
  coordinator,
  host: '127.0.0.1',
  rpcPort: 0,
  credentials: { token: process.env.MILLRACE_TOKEN },
  directory,
  cacheBytes: Number(cacheBytes),
  log() {},
})

// Ctrl-C reaches the whole process group, and the parent still needs its workers for the last checkpoint.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {})
const close = (): void => void server.close(false).finally(() => process.stdout.write('', () => process.exit()))
void server.start().then(() => (process.connected ? process.once('disconnect', close) : close()))
