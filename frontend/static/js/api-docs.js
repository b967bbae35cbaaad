/** Starts Swagger UI on our OpenAPI document. Requests tried from it are real, made as whoever is signed in. */

import { CSRF } from "./api.js";

/** @type {any} */ (window).SwaggerUIBundle({
  url: "/openapi.json",
  dom_id: "#swagger",
  deepLinking: true,
  defaultModelsExpandDepth: 0,
  validatorUrl: null, // or it would send our address to swagger.io
  /** @param {{headers: Record<string, string>}} request */
  requestInterceptor: (request) => ({ ...request, headers: { ...request.headers, ...CSRF } }),
});
