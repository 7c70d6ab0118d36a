import java.io.BufferedReader;
import java.io.File;
import java.io.InputStreamReader;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.hdfs.MiniDFSNNTopology;

/**
 * Runs HDFS on loopback until standard input ends. Arguments: a folder, then RPC_PORT:HTTP_PORT for each name node.
 * A line of input names, by its index, the name node to make active. It prints "ready" whenever it is.
 */
public class MiniHdfs {
  public static void main(String[] args) {
    try {
      serve(args);
    } catch (Throwable failure) {
      failure.printStackTrace();
    }
    Runtime.getRuntime().halt(1);
  }

  static void serve(String[] args) throws Exception {
    File folder = new File(args[0]);
    int nameNodes = args.length - 1;
    MiniDFSNNTopology.NSConf service = new MiniDFSNNTopology.NSConf(nameNodes > 1 ? "cluster" : null);
    for (int index = 1; index <= nameNodes; index++) {
      String[] ports = args[index].split(":");
      service.addNN(new MiniDFSNNTopology.NNConf(nameNodes > 1 ? "nn" + index : null)
          .setIpcPort(Integer.parseInt(ports[0]))
          .setHttpPort(Integer.parseInt(ports[1])));
    }

    Configuration settings = new HdfsConfiguration();
    settings.set("dfs.heartbeat.interval", "1s");
    settings.set("dfs.client.block.write.locateFollowingBlock.initial.delay.ms", "20");
    settings.set("dfs.client.failover.proxy.provider.cluster",
        "org.apache.hadoop.hdfs.server.namenode.ha.ConfiguredFailoverProxyProvider");
    MiniDFSCluster cluster = new MiniDFSCluster.Builder(settings, folder)
        .nnTopology(new MiniDFSNNTopology().addNameservice(service))
        .format(!folder.exists())
        .build();
    if (nameNodes > 1) cluster.transitionToActive(0);
    cluster.waitActive();
    System.out.println("ready");

    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      for (int index = 0; index < nameNodes; index++) cluster.transitionToStandby(index);
      cluster.transitionToActive(Integer.parseInt(line));
      System.out.println("ready");
    }
  }
}
