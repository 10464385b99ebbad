// A stand-in for Docker and Kubernetes: the Dockerfile's files in a folder, and each pod of the chart as a process with
// a loopback address of its own.
import { spawn } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import { dirname, join } from 'node:path'
import { eventually } from '../lab/servers.js'
import { folderWith } from '../support/folders.js'
import { find, ROOT, run } from './helm.js'

/** One for each pod. They share a listener, as a release has more pods than Node lets an event have listeners. */
const kills = []
process.on('exit', () => kills.forEach((kill) => kill()))

function link(target, path) {
  mkdirSync(dirname(path), { recursive: true })
  symlinkSync(target, path)
}

/** Follows the Dockerfile. In place of npm, it links the packages that the lock file has outside development. */
export async function buildImage(t) {
  const stages = []
  let entrypoint
  const folder = folderWith(t)
  for (const line of readFileSync(`${ROOT}deploy/Dockerfile`, 'utf8').split('\n')) {
    const [instruction, ...words] = line.split(' ')
    const app = stages.at(-1)
    if (instruction === 'FROM') stages.push(`${folder}/${stages.length}`)
    if (instruction === 'ENTRYPOINT') entrypoint = JSON.parse(words.join(' '))
    if (instruction === 'COPY') {
      const from = words[0] === '--from=build' ? words.shift() && stages[0] : ROOT
      const target = words.pop()
      for (const source of words.map((word) => word.replace('/app/', '')))
        cpSync(join(from, source), join(app, target, target.endsWith('/') ? source : ''), { recursive: true })
    }
    if (line.startsWith('RUN npm ci')) {
      const { packages } = JSON.parse(readFileSync(`${app}/package-lock.json`, 'utf8'))
      for (const [path, { dev }] of Object.entries(packages))
        if (!dev && path.lastIndexOf('node_modules') === 0 && existsSync(ROOT + path))
          link(ROOT + path, `${app}/${path}`)
    }
    if (line.startsWith('RUN node')) await run(process.execPath, words.slice(1), { cwd: app })
    if (line.startsWith('RUN ln -s')) link(words[2].replace('/app', app), folder + words[3])
  }
  return { entrypoint, app: stages.at(-1), path: `${folder}/usr/local/bin:${dirname(process.execPath)}:/usr/bin:/bin` }
}

export class Pods {
  #t
  #image
  #folder
  #network = `127.${randomInt(1, 255)}.${randomInt(255)}`
  #count = 0
  /** Of the coordinator's Service, and of the first pod. */
  serviceAddress = `${this.#network}.1`
  /** The release, as it was last rendered. */
  objects = []
  /** The operator's own Secrets, as text by name and key. */
  secrets = {}

  constructor(t, image) {
    this.#t = t
    this.#image = image
    this.#folder = folderWith(t)
    mkdirSync(`${this.#folder}/claim`)
  }

  /** Starts a pod of a Deployment or a Job, or a bare Pod. */
  start(kind, name) {
    const object = find(this.objects, kind, name)
    const { spec, metadata } = object.spec.template ?? object
    const [container] = spec.containers
    const address = `${this.#network}.${++this.#count}`
    // A script's folder is a part of its plan, so each run of a hook has the same one, as it does in a container.
    const root = join(this.#folder, kind === 'Deployment' ? address : name)
    for (const { name, mountPath } of container.volumeMounts)
      this.#mount(
        spec.volumes.find((volume) => volume.name === name),
        root + mountPath,
      )
    const local = (text) =>
      text
        .replace(/\/(etc|var\/lib)\/millrace/, `${root}$&`)
        .replace(find(this.objects, 'Service', 'coordinator').metadata.name, this.serviceAddress)
        .replace('0.0.0.0', address)
    const fields = { 'status.podIP': address }
    const env = Object.fromEntries(
      container.env.map(({ name, value, valueFrom }) => [name, local(value ?? fields[valueFrom.fieldRef.fieldPath])]),
    )
    const [command, ...args] = [...(container.command ?? this.#image.entrypoint), ...container.args].map(local)
    // A group of its own, so that a shell's children end with it.
    const child = spawn(command, args, {
      cwd: this.#image.app,
      env: { ...env, PATH: this.#image.path, TMPDIR: `${root}/tmp` },
      detached: true,
    })
    const pod = { address, container, metadata, log: '', ended: once(child, 'close').then(([status]) => status) }
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (pod.log += text))
    const kill = () => child.exitCode ?? child.signalCode ?? process.kill(-child.pid, 'SIGKILL')
    kills.push(kill)
    this.#t.teardown(() => (kill(), pod.ended))
    pod.terminate = () => (child.kill('SIGTERM'), pod.ended)
    pod.ready = async () => {
      for (const name of ['startupProbe', 'livenessProbe', 'readinessProbe'])
        await eventually(() => child.exitCode !== null || probe(pod, container[name].httpGet))
      if (child.exitCode !== null) throw new Error(pod.log)
      return pod
    }
    return pod
  }

  /** Runs a hook to its end, and gives its log. */
  async complete(kind, name) {
    const pod = this.start(kind, name)
    if ((await pod.ended) !== 0) throw new Error(pod.log)
    return pod.log
  }

  #mount({ secret, persistentVolumeClaim }, path) {
    if (persistentVolumeClaim) return link(`${this.#folder}/claim`, path)
    mkdirSync(path, { recursive: true })
    if (!secret) return
    const own = this.objects.find(({ kind, metadata }) => kind === 'Secret' && metadata.name === secret.secretName)
    for (const [key, value] of Object.entries(own?.data ?? this.secrets[secret.secretName]))
      writeFileSync(`${path}/${key}`, value, own ? 'base64' : 'utf8')
  }
}

/** As the kubelet does it, with no token and no check of the certificate. */
async function probe({ address, container }, { path, port, scheme }) {
  const { containerPort } = container.ports.find(({ name }) => name === port)
  const options = { host: address, port: containerPort, path, rejectUnauthorized: false, agent: false }
  const [response] = await once((scheme === 'HTTPS' ? https : http).get(options), 'response')
  return response.resume().statusCode === 200
}
