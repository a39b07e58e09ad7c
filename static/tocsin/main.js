import "./bell.js";
import "./controls.js";
import "./editor.js";
import "./forms.js";
import "./inbox.js";
import "./search.js";
import "./time.js";
import "./toasts.js";
