// A coordinator and workers, each a process of its own.
import { eventually, freePorts } from '../lab/servers.js'
import { millrace, scrape, startServer } from './millrace.js'

export class Cluster {
  /** The one that leads. */
  coordinator
  standbys = []
  workers = []
  /** What every process that ever ran has logged. */
  processes = []
  #t
  #options

  /** `env` goes to every process, and `workerFlags` to each worker. With `standbys`, the leader has --standby too. */
  static async start(t, { store, workers = 2, standbys = 0, env = {}, workerFlags = [] }) {
    const cluster = new Cluster()
    cluster.#t = t
    cluster.#options = { store, env, workerFlags, ports: await freePorts(2) }
    if (standbys === 0) await cluster.startCoordinator()
    else await cluster.addStandby().then(() => cluster.takenOver())
    for (let i = 0; i < standbys; i++) await cluster.addStandby()
    await cluster.scaleTo(workers)
    return cluster
  }

  /** On the ports of the last leader, which the workers know, unless `elsewhere`. */
  async startCoordinator(elsewhere = false) {
    if (elsewhere) this.#options.ports = await freePorts(2)
    const { store, ports } = this.#options
    this.coordinator = await this.#start(['coordinator', '--store', store, '--port', ports[0], '--rpc-port', ports[1]])
  }

  /** Resolves when it has found the leader, or has become it. */
  async addStandby({ env, flags = [] } = {}) {
    const ports = ['--port', 0, '--rpc-port', 0]
    const standby = await this.#start(
      ['coordinator', '--standby', '--store', this.#options.store, ...ports, ...flags],
      env,
    )
    this.standbys.push(standby)
    return standby
  }

  /** Waits until a standby leads, and makes that `coordinator`. Gives the one before, which may have been killed. */
  async takenOver() {
    const leads = async (standby) => (await scrape(standby, 'millrace_coordinator_leader'))[0].value === 1
    const leader = await eventually(() =>
      Promise.any(this.standbys.map(async (standby) => ((await leads(standby)) ? standby : Promise.reject()))),
    )
    const former = this.coordinator
    this.coordinator = leader
    this.standbys = this.standbys.filter((each) => each !== leader)
    this.#options.ports = [leader.url, leader.rpc].map((address) => address.split(':').at(-1))
    return former
  }

  async addWorker({ env, flags = [] } = {}) {
    const worker = await this.#start(
      ['worker', '--coordinator', `127.0.0.1:${this.#options.ports[1]}`, ...this.#options.workerFlags, ...flags],
      env,
    )
    this.workers.push(worker)
    await eventually(async () => (await fetch(`${worker.url}/readyz`)).ok)
    return worker
  }

  /** Resolves with its exit status. */
  removeWorker(worker, signal) {
    this.workers = this.workers.filter((each) => each !== worker)
    worker.kill(signal)
    return worker.ended
  }

  /** As Kubernetes does it: new workers start together, and the others get SIGTERM together. */
  async scaleTo(count) {
    const leaving = this.workers.slice(count).map((worker) => this.removeWorker(worker, 'SIGTERM'))
    const joining = Array.from({ length: Math.max(0, count - this.workers.length) }, () => this.addWorker())
    return (await Promise.all([...leaving, ...joining])).slice(0, leaving.length)
  }

  /** Runs the millrace command against the cluster. */
  command(...args) {
    return millrace(this.#t, [...args, '--cluster', this.coordinator.url])
  }

  async run(sql) {
    const { status, err } = await this.command('run', '-e', sql)
    if (status !== 0) throw new Error(err)
  }

  async get(path) {
    return (await fetch(`${this.coordinator.url}/api/${path}`)).json()
  }

  /** Waits until every statement runs on all the workers. A failed one never will. */
  async settled() {
    const { failed } = await eventually(async () => {
      const { statements } = await this.get('statements')
      const failed = statements.find(({ status }) => status === 'failed')
      if (failed) return { failed }
      const details = await Promise.all(statements.map(({ name }) => this.get(`statements/${name}`)))
      return details.every(({ status, nodes }) => status === 'running' && nodes[0].tasks.length === this.workers.length)
    })
    if (failed) throw new Error(`${failed.name} has failed: ${failed.statusDetail}`)
  }

  async #start(args, env) {
    const server = await startServer(this.#t, args.map(String), { env: { ...this.#options.env, ...env } })
    this.processes.push(server)
    return server
  }
}

/** The WITH clause of a JSON topic that is read from its start and written exactly once. */
export function topicOptions(kafka, topic, more = {}) {
  const options = {
    connector: 'kafka',
    topic,
    'properties.bootstrap.servers': kafka.servers,
    format: 'json',
    'scan.startup.mode': 'earliest-offset',
    'sink.delivery-guarantee': 'exactly-once',
    ...more,
  }
  return `WITH (${Object.entries(options)
    .map(([key, value]) => `'${key}' = '${value}'`)
    .join(', ')})`
}

/** The committed values of a topic by Kafka's own consumer, as sorted JSON arrays. */
export async function committedRows(kafka, topic) {
  return (await kafka.consume(topic)).map(({ value }) => JSON.stringify(Object.values(JSON.parse(value)))).sort()
}

export const asRows = (rows) => rows.map((row) => JSON.stringify(row)).sort()
