import java.util.List;
import java.util.Map;
import org.opensearch.common.logging.LogConfigurator;
import org.opensearch.common.settings.Settings;
import org.opensearch.env.Environment;
import org.opensearch.node.InternalSettingsPreparer;
import org.opensearch.node.Node;
import org.opensearch.transport.Netty4Plugin;

/** One OpenSearch node on loopback. Arguments: its folder and its HTTP port. */
final class Launcher extends Node {
  private Launcher(Environment environment) {
    super(environment, List.of(Netty4Plugin.class), true);
  }

  public static void main(String[] arguments) throws Exception {
    Settings settings =
        Settings.builder()
            .put("path.home", arguments[0])
            .put("http.port", arguments[1])
            .put("http.max_content_length", "1mb")
            .put("network.host", "127.0.0.1")
            .put("transport.port", "0")
            .put("discovery.type", "single-node")
            .put("cluster.routing.allocation.disk.threshold_enabled", false)
            .build();
    LogConfigurator.setNodeName("test");
    LogConfigurator.configureWithoutConfig(Settings.builder().put("logger.level", "WARN").build());
    new Launcher(InternalSettingsPreparer.prepareEnvironment(settings, Map.of(), null, () -> "test")).start();
    Thread.currentThread().join();
  }
}
