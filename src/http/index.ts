/**
 * A client and a server for HTTP/3, HTTP/2 and HTTP/1.1.
 * @module hushwire/http
 */
export { type Connector, type ConnectorTarget, createConnector } from './client/connector.ts';
export { createFetch, fetch, type Fetch } from './client/fetch.ts';
export type { ConnectorOptions, FetchOptions } from './client/options.ts';
export type { FetchInit } from './client/request.ts';
export type { FetchResponse } from './client/response.ts';
export type { HttpVersion, TrailersInit } from './fields.ts';
export type { Handler, ServerRequest } from './server/request.ts';
export { type HttpServer, serve, type ServeOptions } from './server/serve.ts';
