// A worker of an embedded cluster. It lives exactly as long as its parent holds the channel to it open.
import { hostname } from 'node:os'
import { join } from 'node:path'
import { log } from '../../shared/base/log.js'
import { setPolicy } from '../../shared/security/policy.js'
import { Supervisor } from '../../worker/supervision/supervisor.js'
import type { ChildOptions } from './child-workers.js'
import { processLink } from './process-link.js'

const HOST = '127.0.0.1'

async function serveParent({ scratch, cacheBytes, stallTimeout, policy }: ChildOptions): Promise<void> {
  setPolicy(policy)
  const supervisor = new Supervisor({
    directory: join(scratch, `worker-${process.pid}`),
    cacheBytes,
    stallTimeout,
    exchange: { host: HOST, port: 0, caller: { coordinator: HOST, token: process.env.MILLRACE_TOKEN } },
    hasProcessMetrics: false,
    log,
  })
  const identity = {
    id: `${hostname()}-${process.pid}`,
    address: `${HOST}:${await supervisor.start()}`,
    embedded: true,
  }
  if (process.connected) process.send!(identity)
  await supervisor.serve(processLink(process), identity)
  await supervisor.close()
}

// Ctrl-C reaches the whole process group, and the parent still needs its workers for the last checkpoint.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {})
void serveParent(JSON.parse(process.argv[2]) as ChildOptions).then(() => process.stdout.write('', () => process.exit()))
