// One release of the chart, in a namespace of its own, driven by real Helm and kubectl.
import { once } from 'node:events'
import http from 'node:http'
import https from 'node:https'
import { text } from 'node:stream/consumers'
import { ROOT, run } from '../deploy/helm.js'
import { eventually } from '../lab/servers.js'
import { folderWith } from '../support/folders.js'

export const COORDINATOR = 'millrace-coordinator'
export const WORKER = 'millrace-worker'
export const PATIENCE_MS = 300_000
const TIMEOUT = `--timeout=${PATIENCE_MS / 1000}s`

export class Release {
  #t
  #namespace
  /** The certificate of its servers, if they speak TLS. */
  #ca

  static async create(t, namespace) {
    const release = new Release()
    release.#t = t
    release.#namespace = namespace
    await release.kubectl('create', 'namespace', namespace)
    t.teardown(async () => {
      if (!t.passing()) t.comment(await release.#describe())
      await release.kubectl('delete', 'namespace', namespace, TIMEOUT)
    })
    return release
  }

  kubectl(...args) {
    return this.#call('kubectl', args)
  }

  /** Gives the name of the Secret. */
  async useCertificate({ cert, key, pem }) {
    const files = [`tls.crt=${cert}`, `tls.key=${key}`, `ca.crt=${cert}`].map((file) => `--from-file=${file}`)
    await this.kubectl('create', 'secret', 'generic', 'tls', ...files)
    this.#ca = pem
    return 'tls'
  }

  install(values, project = ROOT) {
    const file = values && `${folderWith(this.#t, { 'values.json': JSON.stringify(values) })}/values.json`
    return this.#call('helm', [
      'install',
      'millrace',
      `${project}/helm`,
      '--wait',
      TIMEOUT,
      ...(file ? ['-f', file] : []),
    ])
  }

  /** Each setting is NAME=VALUE. */
  upgrade(...settings) {
    const flags = ['--reuse-values', '--wait', TIMEOUT, ...settings.map((setting) => `--set=${setting}`)]
    return this.#call('helm', ['upgrade', 'millrace', `${ROOT}helm`, ...flags])
  }

  test() {
    return this.#call('helm', ['test', 'millrace', TIMEOUT])
  }

  drain(node) {
    return this.kubectl('drain', node, '--delete-emptydir-data', '--force', TIMEOUT)
  }

  /** Those of `coordinator` or `worker`, with the ones that are being deleted. */
  async pods(component) {
    const { items } = JSON.parse(
      await this.kubectl('get', 'pods', '-l', `app.kubernetes.io/component=${component}`, '-o', 'json'),
    )
    return items.map(({ metadata, spec, status }) => ({
      name: metadata.name,
      node: spec.nodeName,
      address: status.podIP,
      isLeaving: metadata.deletionTimestamp !== undefined,
      restarts: status.containerStatuses?.[0].restartCount ?? 0,
    }))
  }

  async leader() {
    const leading = async (pod) =>
      /^millrace_coordinator_leader 1$/m.test(await this.#get(pod, '/metrics')) ? pod : Promise.reject()
    const staying = async () => (await this.pods('coordinator')).filter(({ isLeaving }) => !isLeaving)
    return eventually(async () => Promise.any((await staying()).map(leading)), PATIENCE_MS)
  }

  /** Waits until both Deployments are whole, and the statement runs on all workers. */
  async settled(statement) {
    for (const name of [COORDINATOR, WORKER]) await this.kubectl('rollout', 'status', `deployment/${name}`, TIMEOUT)
    const token = atob(await this.kubectl('get', 'secret', 'millrace-token', '-o', 'jsonpath={.data.token}'))
    await eventually(
      async () => {
        const workers = (await this.pods('worker')).filter(({ isLeaving }) => !isLeaving)
        const answer = await this.#get(await this.leader(), `/api/statements/${statement}`, token)
        const { status, nodes } = JSON.parse(answer)
        const hasTask = ({ name }) => nodes[0].tasks.some(({ worker }) => worker.startsWith(name))
        return status === 'running' && nodes[0].tasks.length === workers.length && workers.every(hasTask)
      },
      PATIENCE_MS,
      1000,
    )
  }

  async #get({ address }, path, token) {
    if (!address) throw new Error('The pod has no address yet.')
    const headers = token && { authorization: `Bearer ${token}` }
    const options = { host: address, port: 8083, path, headers, agent: false, signal: AbortSignal.timeout(3000) }
    const sent = this.#ca ? https.get({ ...options, ca: this.#ca, servername: COORDINATOR }) : http.get(options)
    const [response] = await once(sent, 'response')
    return text(response)
  }

  async #describe() {
    const logs = ['logs', '-l', 'app.kubernetes.io/name=millrace', '--prefix', '--tail=40', '--ignore-errors']
    const commands = [['get', 'pods', '-o', 'wide'], logs]
    return (await Promise.all(commands.map((args) => this.kubectl(...args).catch(String)))).join('\n')
  }

  async #call(program, args) {
    return (await run(program, [...args, '--namespace', this.#namespace], { maxBuffer: 64 << 20 })).stdout
  }
}
