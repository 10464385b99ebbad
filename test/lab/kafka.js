// Starts Apache Kafka for a test, on free loopback ports.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtemp, rm } from 'node:fs/promises'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { JavaClient } from './kafka-client.js'
import { allowTimeForServers, eventually, freePorts, missing, SERVER_TEST_MS } from './servers.js'

const script = (name) => fileURLToPath(new URL(name, import.meta.url))

/** Options for a tap test that calls `startKafka`. */
export const needsKafka = { skip: missing('java', 'javac', 'mvn'), timeout: SERVER_TEST_MS }

/**
 * Starts a cluster that ends with the test `t`. `listeners` names further security protocols to listen with, such as
 * SASL_SSL, and `properties` are added to each broker's. `host` is for a test in a network namespace of its own.
 */
export async function startKafka(t, { brokers = 1, listeners = [], properties = {}, host = '127.0.0.1' } = {}) {
  allowTimeForServers(t)
  await promisify(execFile)(script('jars'), ['kafka'])
  const directory = await mkdtemp(join(tmpdir(), 'millrace-kafka-'))
  const names = ['PLAINTEXT', 'CONTROLLER', ...listeners]
  const ports = await freePorts(brokers * names.length)
  const nodes = Array.from({ length: brokers }, () => Object.fromEntries(names.map((name) => [name, ports.pop()])))
  const kafka = new Kafka(directory, host, nodes, properties)
  t.teardown(() => kafka.close())
  await Promise.all(nodes.map((_, index) => kafka.start(index + 1)))
  await eventually(async () => (await kafka.call('brokers')) === brokers)
  return kafka
}

const addresses = (host, nodes, listener) => nodes.map((ports) => `${host}:${ports[listener]}`).join()

/** A running cluster, whose brokers are numbered from 1, and Kafka's own clients connected to it. */
class Kafka extends JavaClient {
  #directory
  #host
  #nodes
  #properties
  #running = new Map()
  #killAll = () => this.#running.forEach((child) => child.kill('SIGKILL'))

  constructor(directory, host, nodes, properties) {
    super(addresses(host, nodes, 'PLAINTEXT'), nodes.length)
    this.#directory = directory
    this.#host = host
    this.#nodes = nodes
    this.#properties = properties
    process.on('exit', this.#killAll)
  }

  /** The value for `properties.bootstrap.servers`. */
  get servers() {
    return this.serversOf('PLAINTEXT')
  }

  /** Where a broker keeps a partition's segments. */
  partitionDirectory(name, id = 1) {
    return join(this.#directory, `${id}`, 'log', name)
  }

  serversOf(listener) {
    return addresses(this.#host, this.#nodes, listener)
  }

  /** Starts a broker, with the data that it had, and waits until it listens. */
  async start(id = 1) {
    const ports = this.#nodes[id - 1]
    const listeners = Object.entries(ports).map(([name, port]) => `${name}://${this.#host}:${port}`)
    const protocols = Object.keys(ports).map((name) => `${name}:${name === 'CONTROLLER' ? 'PLAINTEXT' : name}`)
    const properties = {
      'node.id': id,
      'broker.rack': `rack-${id}`,
      listeners: listeners.join(),
      'listener.security.protocol.map': protocols.join(),
      'controller.quorum.voters': this.#nodes
        .map((node, index) => `${index + 1}@${this.#host}:${node.CONTROLLER}`)
        .join(),
      'offsets.topic.replication.factor': this.#nodes.length,
      'transaction.state.log.replication.factor': this.#nodes.length,
      // A broker that was killed cannot register again before its old session has run out.
      'broker.session.timeout.ms': 4000,
      'broker.heartbeat.interval.ms': 500,
      'log.cleaner.dedupe.buffer.size': 4 << 20,
      ...this.#properties,
    }
    const settings = Object.entries(properties).map(([name, value]) => `${name}=${value}`)
    const child = spawn(script('kafka/broker'), [join(this.#directory, `${id}`), ports.PLAINTEXT, ...settings])
    this.#running.set(id, child)
    let log = ''
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log = (log + text).slice(-4000)))
    await eventually(async () => child.exitCode !== null || (await accepts(this.#host, ports.PLAINTEXT)))
    if (child.exitCode !== null) throw new Error(`Broker ${id} did not start:\n${log}`)
  }

  /** SIGKILL is a crash, and SIGTERM an orderly shutdown. */
  async stop(id = 1, signal = 'SIGKILL') {
    const child = this.#running.get(id)
    if (child?.kill(signal)) await once(child, 'exit')
    this.#running.delete(id)
  }

  async restart(id = 1, signal = 'SIGKILL') {
    await this.stop(id, signal)
    await this.start(id)
  }

  async close() {
    super.close()
    await Promise.all([...this.#running.keys()].map((id) => this.stop(id)))
    process.off('exit', this.#killAll)
    await rm(this.#directory, { recursive: true, force: true })
  }
}

async function accepts(host, port) {
  const socket = connect(port, host)
  await once(socket, 'connect')
  socket.destroy()
  return true
}
