// Starts Apicurio Registry, which has Confluent's API, on a free loopback port.
import { installed, ServerProcess } from './server-process.js'
import { freePorts, missing } from './servers.js'

/** Options for a tap test that calls `startRegistry`. */
export const needsRegistry = { skip: missing('java', 'mvn'), timeout: 900_000 }

/** Gives its `url`, and `call` for a request whose body and answer are JSON. It keeps its schemas in memory. */
export async function startRegistry(t) {
  const [[port], folder] = await Promise.all([freePorts(1), installed('registry')])
  const url = `http://127.0.0.1:${port}/apis/ccompat/v6`
  const call = async (method, path, body) => {
    const headers = { 'content-type': 'application/vnd.schemaregistry.v1+json' }
    const response = await fetch(url + path, { method, headers, body: JSON.stringify(body) })
    if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`)
    return response.json()
  }
  const java = ['-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-Xmx256m']
  await ServerProcess.start(t, {
    command: 'java',
    args: [...java, '-Dquarkus.http.host=127.0.0.1', `-Dquarkus.http.port=${port}`, '-jar', `${folder}/runner.jar`],
    ready: () => call('GET', '/subjects'),
  })
  return { url, call }
}
