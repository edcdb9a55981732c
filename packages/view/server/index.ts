export { serve } from "./listening.js"
export { routes } from "./routes.js"
